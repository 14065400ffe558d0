using System.Buffers.Binary;

namespace Orleans.AdaptiveCache.Cli.Traces;

/// <summary>Reads the formats made of fixed-size records.</summary>
internal static class BinaryFormats
{
    // Little-endian: u32 time, u64 key, u32 size, i64 number of the key's next request.
    private const int OracleRecord = 24;
    private const int RecordsPerRead = 4096;
    private const long LongestPlausibleTrace = 1L << 40;

    private delegate TraceRequest Decode(ReadOnlySpan<byte> record);

    public static IEnumerable<TraceRequest> Read(Stream stream, TraceFormat format, bool withSizes)
    {
        if (format == TraceFormat.Int32)
        {
            return Read(stream, sizeof(int), record => TraceRequest.For(BinaryPrimitives.ReadInt32BigEndian(record)));
        }

        if (format == TraceFormat.Int64)
        {
            return Read(stream, sizeof(long), record => TraceRequest.For(BinaryPrimitives.ReadInt64BigEndian(record)));
        }

        return Read(stream, OracleRecord, record => TraceRequest.For(
            BinaryPrimitives.ReadInt64LittleEndian(record[4..]),
            withSizes ? (int)Math.Clamp(BinaryPrimitives.ReadUInt32LittleEndian(record[12..]), 1, int.MaxValue) : 1));
    }

    /// <summary>Tells whether every record points forward to its key's next request, which other bytes all but never do.</summary>
    public static bool LooksLikeOracleGeneral(ReadOnlySpan<byte> head)
    {
        var records = head.Length / OracleRecord;
        for (var index = 0; index < records; index++)
        {
            var next = BinaryPrimitives.ReadInt64LittleEndian(head[((index * OracleRecord) + 16)..]);
            if (next is not (-1 or long.MaxValue) && (next <= index || next > LongestPlausibleTrace))
            {
                return false;
            }
        }

        return records > 1;
    }

    private static IEnumerable<TraceRequest> Read(Stream stream, int recordLength, Decode decode)
    {
        var buffer = new byte[recordLength * RecordsPerRead];
        while (stream.ReadAtLeast(buffer, buffer.Length, throwOnEndOfStream: false) is > 0 and var length)
        {
            if (length % recordLength != 0)
            {
                throw new InvalidDataException(
                    $"the file ends {length % recordLength} bytes into a record of {recordLength}: it is truncated, "
                    + "or in another --format.");
            }

            for (var offset = 0; offset < length; offset += recordLength)
            {
                yield return decode(buffer.AsSpan(offset, recordLength));
            }
        }
    }
}
