using System.Buffers;
using System.Buffers.Binary;
using System.Runtime.InteropServices;
using System.Text;
using Orleans.AdaptiveCache.Direct;
using Orleans.AdaptiveCache.Peers;
using Orleans.Serialization;

namespace Orleans.AdaptiveCache.Backups;

/// <summary>What the frames of one <see cref="CopyConnection"/> hold.</summary>
/// <remarks>
/// <code>
/// usual message: 0xE0 | view version | number | count | chunks
/// chunk:         copy 16 | partition | last version | 5 counters | page count | use count | pages and used keys, each after its length
/// usual receipt: nothing
/// </code>
/// Numbers take 8 bytes, little-endian. A usual message has the cache and sender of the one before, and only chunks that keep a current
/// copy up with writes and reads. For those Orleans' serializer would cost more than the entries do; all else goes through it. Silos of
/// different releases read this, so a chunk that uses a newer field is not usual.
/// </remarks>
internal sealed class CopyFormat(Serializer serializer)
{
    public const int MessageBufferBytes = 64 << 10;
    public const int ReceiptBufferBytes = 1 << 10;

    // In Orleans' format this ends an object, so none starts with it.
    private const byte UsualMark = 0xE0;
    private const int GuidBytes = 16;
    private const int MessageHeadBytes = sizeof(byte) + (3 * sizeof(long));
    private const int ChunkHeadBytes = GuidBytes + (9 * sizeof(long));

    private readonly Serializer<CopyMessage> _messages = serializer.GetSerializer<CopyMessage>();
    private readonly Serializer<CopyReceipt> _receipts = serializer.GetSerializer<CopyReceipt>();
    private string? _cacheName;
    private SiloAddress? _sender;

    public void Write(CopyMessage message, FrameWriter output)
    {
        if (!TryWriteUsual(message, output, mostBytes: int.MaxValue))
        {
            Frames.Write(output, message, _messages, serializer.SessionPool);
            _cacheName = message.CacheName;
            _sender = message.Sender;
        }
    }

    /// <returns>False, with nothing written, if the message is not usual or its frame would be longer than that.</returns>
    public bool TryWriteUsual(CopyMessage message, FrameWriter output, int mostBytes)
    {
        var chunks = CollectionsMarshal.AsSpan(message.Chunks);
        if (message.CacheName != _cacheName || !ReferenceEquals(message.Sender, _sender)
            || MeasureIfUsual(chunks) is not { } length || length > mostBytes - Frames.HeaderBytes)
        {
            return false;
        }

        Frames.WriteHeader(output, length);
        output.Write([UsualMark]);
        WriteNumbers(output, [message.ViewVersion, message.Number, chunks.Length]);
        foreach (ref readonly var chunk in chunks)
        {
            Write(chunk, output);
        }

        return true;
    }

    public void Write(CopyReceipt receipt, FrameWriter output)
    {
        if (receipt.Missing is [])
        {
            Frames.WriteHeader(output, length: 0);
        }
        else
        {
            Frames.Write(output, receipt, _receipts, serializer.SessionPool);
        }
    }

    public CopyReceipt ReadReceipt(in ReadOnlySequence<byte> bytes) => bytes.IsEmpty ? CopyReceipt.OfAll : _receipts.Deserialize(bytes)!;

    /// <returns>A message that lasts only as long as the bytes, in which its pages may lie.</returns>
    public CopyMessage ReadMessage(in ReadOnlySequence<byte> bytes)
    {
        var reader = new SequenceReader<byte>(bytes);
        if (!reader.IsNext(UsualMark, advancePast: true))
        {
            var message = _messages.Deserialize(bytes)!;
            _cacheName = message.CacheName;
            _sender = message.Sender;
            return message;
        }

        Require(_sender is not null);
        var viewVersion = ReadNumber(ref reader);
        var number = ReadNumber(ref reader);
        var count = ReadCount(ref reader);
        List<CopyChunk> chunks = new(count);
        while (chunks.Count < count)
        {
            chunks.Add(ReadChunk(ref reader));
        }

        Require(reader.End);
        return new CopyMessage(_cacheName!, _sender!, viewVersion, number, chunks);
    }

    private static int? MeasureIfUsual(ReadOnlySpan<CopyChunk> chunks)
    {
        var length = MessageHeadBytes + (chunks.Length * ChunkHeadBytes);
        foreach (ref readonly var chunk in chunks)
        {
            if (chunk is not { IsFirst: false, RemovedTags: null, ReplacesQueue: false, Contents: { Entries: null, Queued: null } contents }
                || contents is not { Pages: { } pages, State: { OwnCapacity: null, Leases: [], Copies: null } })
            {
                return null;
            }

            foreach (var page in pages)
            {
                length += sizeof(long) + page.Bytes.Length;
            }

            length += chunk.Used?.Sum(key => sizeof(long) + Encoding.UTF8.GetByteCount(key)) ?? 0;
        }

        return length;
    }

    private static void Write(in CopyChunk chunk, FrameWriter output)
    {
        var pages = chunk.Contents!.Pages!;
        var used = CollectionsMarshal.AsSpan(chunk.Used);
        var state = chunk.Contents.State!;
        var (hits, misses, evictions, expirations, saved) = state.Counters;
        chunk.Copy.TryWriteBytes(output.GetSpan(GuidBytes));
        output.Advance(GuidBytes);
        WriteNumbers(
            output, [chunk.Partition, state.LastVersion, hits, misses, evictions, expirations, saved.Ticks, pages.Length, used.Length]);
        foreach (var page in pages)
        {
            WriteNumbers(output, [page.Bytes.Length]);
            output.Write(page.Bytes.Span);
        }

        foreach (var key in used)
        {
            WriteNumbers(output, [Encoding.UTF8.GetByteCount(key)]);
            Encoding.UTF8.GetBytes(key, output);
        }
    }

    private static void WriteNumbers(FrameWriter output, ReadOnlySpan<long> numbers)
    {
        var target = output.GetSpan(numbers.Length * sizeof(long));
        for (var i = 0; i < numbers.Length; i++)
        {
            BinaryPrimitives.WriteInt64LittleEndian(target[(i * sizeof(long))..], numbers[i]);
        }

        output.Advance(numbers.Length * sizeof(long));
    }

    private static CopyChunk ReadChunk(ref SequenceReader<byte> reader)
    {
        var copy = new Guid(ReadBytes(ref reader, GuidBytes).Span);
        var partition = checked((int)ReadNumber(ref reader));
        var lastVersion = ReadNumber(ref reader);
        var counters = new Counters(
            ReadNumber(ref reader), ReadNumber(ref reader), ReadNumber(ref reader), ReadNumber(ref reader), new(ReadNumber(ref reader)));
        var pages = new EntryPage[ReadCount(ref reader)];
        var useCount = ReadCount(ref reader);
        for (var i = 0; i < pages.Length; i++)
        {
            pages[i] = new(ReadBytes(ref reader, ReadCount(ref reader)));
        }

        List<string>? used = useCount == 0 ? null : new(useCount);
        while (used?.Count < useCount)
        {
            used.Add(Encoding.UTF8.GetString(ReadBytes(ref reader, ReadCount(ref reader)).Span));
        }

        var state = new PartitionState(lastVersion, counters, OwnCapacity: null, Leases: []);
        return new CopyChunk(partition, copy, new HandOverChunk(Entries: null, state, Queued: null, pages), Used: used);
    }

    private static long ReadNumber(ref SequenceReader<byte> reader)
    {
        Require(reader.TryReadLittleEndian(out long number));
        return number;
    }

    /// <summary>Reads how many things follow, each of which takes a byte at least.</summary>
    private static int ReadCount(ref SequenceReader<byte> reader)
    {
        var count = ReadNumber(ref reader);
        Require(count >= 0 && count <= reader.Remaining);
        return (int)count;
    }

    private static ReadOnlyMemory<byte> ReadBytes(ref SequenceReader<byte> reader, int count)
    {
        Require(reader.TryReadExact(count, out var bytes));
        return bytes.IsSingleSegment ? bytes.First : bytes.ToArray();
    }

    private static void Require(bool isWellFormed)
    {
        if (!isWellFormed)
        {
            throw new InvalidDataException("The frame is not a message for copies.");
        }
    }
}
