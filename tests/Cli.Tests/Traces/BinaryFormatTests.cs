using System.Buffers.Binary;
using CsCheck;
using Orleans.AdaptiveCache.Cli.Traces;
using static Orleans.AdaptiveCache.Cli.Tests.Traces.Reading;

namespace Orleans.AdaptiveCache.Cli.Tests.Traces;

public sealed class BinaryFormatTests
{
    private static readonly byte[] Integers = [0, 0, 1, 2, 0xFF, 0xFF, 0xFF, 0xFE];
    private static readonly string[] Pieces = ["key", "size", "1", "2.5", "a", ",", ";", "\t", " ", "\"", "\n", "\n", "\r", "# ", "*"];
    private static readonly string[] Columns = [null, "2", "key"];

    [Fact]
    public void Integers_are_the_same_keys_as_their_text()
    {
        Assert.Equal(Keys("258", "-2"), Read(Integers, new() { Format = TraceFormat.Int32 }));
        Assert.Equal(Keys("1112396529662"), Read(Integers, new() { Format = TraceFormat.Int64 }));
    }

    [Fact]
    public void Oracle_general_is_detected_by_its_forward_pointers()
    {
        byte[] file = [.. OracleRecord(7, 512, next: 3), .. OracleRecord(8, 0, next: -1), .. OracleRecord(7, 512, next: -1)];

        Assert.Equal(
            [TraceRequest.For("7", 512), TraceRequest.For("8", 1), TraceRequest.For("7", 512)], Read(file, new() { WithSizes = true }));
        AssertRefused("ends 23 bytes into a record of 24", () => Read(file[..^1]));
    }

    [Fact]
    public void The_width_of_integers_is_never_guessed() => AssertRefused("--format int32, int64", () => Read(Integers));

    [Fact]
    public void A_partial_integer_means_truncation() =>
        AssertRefused("truncated", () => Read(Integers[..7], new() { Format = TraceFormat.Int32 }));

    [Fact]
    public void Text_is_not_read_as_integers() =>
        AssertRefused("the file is text", () => Read("1\n2\n3\n4\n", new() { Format = TraceFormat.Int64 }));

    [Fact]
    public void Random_bytes_are_never_read_as_keys()
    {
        var random = new Random(1);
        for (var length = 16; length < 400; length++)
        {
            var bytes = new byte[length];
            random.NextBytes(bytes);
            Assert.Throws<InvalidDataException>(() => Read(bytes));
            Assert.Throws<InvalidDataException>(() => Read(bytes, new() { Format = TraceFormat.Keys }));
        }
    }

    [Fact]
    public void Any_text_is_read_or_refused_with_a_cause() =>
        Gen.Select(Gen.Int[0, Pieces.Length - 1].Array[0, 30], Gen.Int[0, Columns.Length - 1], Gen.Bool).Sample(
            (pieces, column, withSizes) =>
            {
                var text = string.Concat(pieces.Select(piece => Pieces[piece]));
                var failure = Record.Exception(() => Read(text, new() { KeyColumn = Columns[column], WithSizes = withSizes }));
                Assert.True(failure is null or InvalidDataException, failure?.ToString());
            },
            seed: "0000000000aa",
            iter: 1500,
            threads: 1);

    private static byte[] OracleRecord(long key, int size, long next)
    {
        var record = new byte[24];
        BinaryPrimitives.WriteInt64LittleEndian(record.AsSpan(4), key);
        BinaryPrimitives.WriteInt32LittleEndian(record.AsSpan(12), size);
        BinaryPrimitives.WriteInt64LittleEndian(record.AsSpan(16), next);
        return record;
    }
}
