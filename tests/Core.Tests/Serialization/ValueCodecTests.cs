using CsCheck;
using Orleans.AdaptiveCache.Serialization;

namespace Orleans.AdaptiveCache.Core.Tests.Serialization;

public sealed class ValueCodecTests
{
    [Fact]
    public void Any_bytes_survive_even_those_that_look_like_null()
    {
        var codec = new ValueCodec(new JsonCacheSerializer());
        var marker = codec.Encode<string>("key", null);

        Gen.OneOf(Gen.Const(marker), Gen.Const(marker[..5]), Gen.Byte.Array[0, 3]).Array[0, 3]
            .Select(parts => parts.SelectMany(part => part).ToArray())
            .Sample(
                bytes => Assert.Equal(bytes, codec.Decode<byte[]>("key", codec.Encode("key", bytes), isShared: false)),
                seed: "0N0XIzNsQ0O2",
                iter: 500,
                threads: 1);
    }
}
