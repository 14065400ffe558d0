using System.Text.Json;
using System.Text.Json.Serialization;
using CsCheck;
using Orleans.AdaptiveCache.Serialization;

namespace Orleans.AdaptiveCache.Core.Tests.Serialization;

public sealed class ValueCodecTests
{
    private static readonly JsonSerializerOptions Terse = new(JsonSerializerDefaults.Web)
    {
        DefaultIgnoreCondition = JsonIgnoreCondition.WhenWritingDefault,
    };

    private readonly ValueCodec _codec = new(new JsonCacheSerializer());

    [Fact]
    public void Any_bytes_survive_even_those_that_look_like_null()
    {
        var marker = _codec.Encode<string>("key", null);

        Gen.OneOf(Gen.Const(marker), Gen.Const(marker[..5]), Gen.Byte.Array[0, 3]).Array[0, 3]
            .Select(parts => parts.SelectMany(part => part).ToArray())
            .Sample(
                bytes => Assert.Equal(bytes, _codec.Decode<byte[]>("key", _codec.Encode("key", bytes), isShared: false)),
                seed: "0N0XIzNsQ0O2",
                iter: 500,
                threads: 1);
    }

    [Fact]
    public void A_value_of_any_shape_is_refused_if_it_has_a_loss_and_comes_back_equal_if_not()
    {
        ValueCodec[] codecs = [_codec, new(new JsonCacheSerializer(Terse), ValueFraming.Durable)];
        var copy = new Func<ValueCodec, int, int>(Copy).Method.GetGenericMethodDefinition();
        var refusals = 0;
        for (var seed = 0; seed < 120; seed++)
        {
            var types = new RandomTypes(seed);
            var (type, make) = types.Next(depth: 3);
            for (var round = 0; round < 6 && type != typeof(object); round++)
            {
                types.HasLoss = false;
                var value = make();
                object copied = null;
                var error = Record.Exception(() => copied = copy.MakeGenericMethod(type).Invoke(null, [codecs[seed % 2], value]));

                var printed = RandomTypes.Print(value);
                var isRefused = error?.InnerException?.Message.Contains("could not be serialized") == true;
                Assert.True(types.HasLoss ? isRefused : error is null, $"Seed {seed}: {printed} {error?.InnerException}");
                Assert.Equal(printed, isRefused ? printed : RandomTypes.Print(copied));
                refusals += isRefused ? 1 : 0;
            }
        }

        Assert.InRange(refusals, 30, 300);
    }

    [Fact]
    public void Text_and_bytes_are_stored_the_same_however_they_are_declared()
    {
        foreach (var codec in new[] { _codec, new(new JsonCacheSerializer(), ValueFraming.Durable) })
        {
            Assert.Equal(codec.Encode("key", "Zoë"), codec.Encode<object>("key", "Zoë"));
            Assert.Equal(codec.Encode("key", new byte[] { 1, 255 }), codec.Encode<object>("key", new byte[] { 1, 255 }));
        }
    }

    [Fact]
    public void A_value_declared_as_object_is_read_as_its_own_type_and_never_passed_off_as_an_object()
    {
        var stored = _codec.Encode<object>("key", new Customer("Ann"));

        Assert.Equal(new Customer("Ann"), JsonSerializer.Deserialize<Customer>(stored));
        Assert.Equal(new Customer("Ann"), _codec.Decode<Customer>("key", stored, isShared: true));
        Assert.Throws<CacheSerializationException>(() => _codec.Decode<object>("key", stored, isShared: true));
        Assert.IsType<JsonElement>(_codec.Decode<object>("key", _codec.Encode("key", new Customer("Ann")), isShared: true));
        Assert.False(_codec.TryEncodeLoaded<object>("key", "123", out _));
        Assert.False(_codec.TryDecode<object>("key", "123"u8.ToArray(), out _));
        Assert.Throws<CacheSerializationException>(
            () => new ValueCodec(new JsonCacheSerializer(), ValueFraming.Durable).Encode<object>("key", 1));
    }

    private static T Copy<T>(ValueCodec codec, T value) =>
        codec.Decode<T>("key", codec.Encode("key", value), isShared: true, ReadDemand.Complete);
}
