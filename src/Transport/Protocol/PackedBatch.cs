using System.Buffers;
using System.Text.Unicode;
using Orleans.Serialization.Buffers;
using Orleans.Serialization.Codecs;
using Orleans.Serialization.GeneratedCodeHelpers;
using Orleans.Serialization.Session;
using static Orleans.AdaptiveCache.Protocol.Packing;

namespace Orleans.AdaptiveCache.Protocol;

/// <summary>A batch whose keys and values are left in the bytes that brought it, so that a silo makes no object for any of them.</summary>
/// <remarks>One serves a direct connection for all of its batches: <see cref="Read"/>, use, <see cref="Release"/>.</remarks>
internal sealed class PackedBatch
{
    // Enough for the keys of the largest batch that our client sends, at an ordinary length.
    private const int KeyBytesKept = 64 << 10;

    private PackedOperation[] _operations = [];

    // Keys are copied, because they are hashed and compared in one piece, and the connection's buffers may have split them.
    private ArrayBufferWriter<byte> _keys = new();

    /// <summary>The batch without its operations.</summary>
    public CacheBatch Start { get; private set; } = null!;

    public int Count { get; private set; }

    /// <summary>Whether running it twice would be harmless.</summary>
    public bool HasOnlyLookups { get; private set; }

    /// <summary>Whether no operation is there to read a value.</summary>
    public bool HasOnlyWrites { get; private set; }

    /// <summary>An operation without its key and value.</summary>
    public ref readonly CacheOperation this[int index] => ref _operations[index].Operation;

    public ReadOnlySpan<byte> KeyOf(int index) => _keys.WrittenSpan[_operations[index].Key];

    public ReadOnlySequence<byte> ValueOf(int index) => _operations[index].Value;

    /// <param name="message">A batch in the format of <see cref="BatchCodec"/>, which must last until <see cref="Release"/>.</param>
    /// <param name="session">A fresh session of the serializer.</param>
    public void Read(in ReadOnlySequence<byte> message, SerializerSession session)
    {
        var reader = Reader.Create(message, session);
        reader.ReadFieldHeader();
        Start = BatchCodec.ReadStart(ref reader, out var count);
        _operations = ArrayPool<PackedOperation>.Shared.Rent(count);
        Count = count;
        HasOnlyLookups = true;
        HasOnlyWrites = true;
        CacheWriteOptions? options = null;
        var values = new SequenceReader<byte>(message);
        foreach (ref var packed in _operations.AsSpan(0, count))
        {
            var kind = (OperationKind)reader.ReadByte();
            var parts = (Parts)reader.ReadByte();
            packed.Key = parts.Has(Parts.Key) ? CopyKey(ref reader) : 0..0;
            packed.Value = parts.Has(Parts.Value) ? SkipValue(ref reader, ref values) : ReadOnlySequence<byte>.Empty;
            packed.HasValue = parts.Has(Parts.Value);
            packed.Operation = BatchCodec.ReadAfterValue(ref reader, kind, parts, ref options);
            HasOnlyLookups &= packed.Operation.IsLookup;
            HasOnlyWrites &= !packed.Operation.IsQuery;
        }

        reader.ConsumeEndBaseOrEndObject();
    }

    /// <summary>Whether every operation is on a key, is answered at once, and would pass <see cref="CacheOperation.Check"/>.</summary>
    public bool IsPlain(CacheDescription cache)
    {
        CacheWriteOptions? checkedOptions = null;
        for (var i = 0; i < Count; i++)
        {
            ref readonly var packed = ref _operations[i];
            var key = KeyOf(i);
            var isValueRight = packed.Operation.Kind switch
            {
                OperationKind.Set or OperationKind.TryAdd or OperationKind.CompareAndSet or OperationKind.CompleteLoad =>
                    packed.HasValue && ValueOf(i).Length <= cache.MaxValueBytes,
                OperationKind.WaitForLoad => false,
                _ => packed.Operation.HasKey,
            };
            if (!isValueRight || key.IsEmpty || key.Length > CacheLimits.MaxKeyBytes || !Utf8.IsValid(key))
            {
                return false;
            }

            var options = packed.Operation.Options;
            if (!ReferenceEquals(options, checkedOptions) && CacheLimits.CheckOptions(options) is not null)
            {
                return false;
            }

            checkedOptions = options;
        }

        return true;
    }

    public void Release()
    {
        // Cleared, so that the pool keeps neither options nor buffers alive.
        _operations.AsSpan(0, Count).Clear();
        ArrayPool<PackedOperation>.Shared.Return(_operations);
        _operations = [];
        Count = 0;
        _keys = _keys.Capacity > KeyBytesKept ? new() : _keys;
        _keys.ResetWrittenCount();
    }

    private static int ReadLength(ref Reader<ReadOnlySequenceInput> reader) =>
        reader.ReadVarUInt32() is var length && length <= reader.Length - reader.Position
            ? (int)length
            : throw new InvalidDataException("The batch ends in the middle of a key or value.");

    /// <param name="reader">Stands before a value.</param>
    /// <param name="values">Follows it through the same message, because Orleans' reader gives out no slices.</param>
    private static ReadOnlySequence<byte> SkipValue(ref Reader<ReadOnlySequenceInput> reader, scoped ref SequenceReader<byte> values)
    {
        var length = ReadLength(ref reader);
        values.Advance(reader.Position - values.Consumed);
        values.TryReadExact(length, out var value);
        reader.Skip(length);
        return value;
    }

    private Range CopyKey(ref Reader<ReadOnlySequenceInput> reader)
    {
        var length = ReadLength(ref reader);
        reader.ReadBytes(_keys.GetSpan(length)[..length]);
        _keys.Advance(length);
        return (_keys.WrittenCount - length).._keys.WrittenCount;
    }

    private struct PackedOperation
    {
        public CacheOperation Operation;
        public Range Key;
        public ReadOnlySequence<byte> Value;
        public bool HasValue;
    }
}
