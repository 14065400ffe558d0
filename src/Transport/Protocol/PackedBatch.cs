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
    private PackedOperation[] _operations = [];
    private ReadOnlyMemory<byte> _bytes;
    private byte[]? _borrowed;

    /// <summary>The batch without its operations.</summary>
    public CacheBatch Start { get; private set; } = null!;

    public int Count { get; private set; }

    /// <summary>Whether running it twice would be harmless.</summary>
    public bool HasOnlyLookups { get; private set; }

    /// <summary>An operation without its key and value.</summary>
    public ref readonly CacheOperation this[int index] => ref _operations[index].Operation;

    public ReadOnlySpan<byte> KeyOf(int index) => _bytes.Span[_operations[index].Key];

    public ReadOnlySpan<byte> ValueOf(int index) => _bytes.Span[_operations[index].Value];

    /// <param name="message">A batch in the format of <see cref="BatchCodec"/>, which must last until <see cref="Release"/>.</param>
    /// <param name="session">A fresh session of the serializer.</param>
    public void Read(in ReadOnlySequence<byte> message, SerializerSession session)
    {
        _bytes = message.IsSingleSegment ? message.First : Join(message);
        var reader = Reader.Create(_bytes.Span, session);
        reader.ReadFieldHeader();
        Start = BatchCodec.ReadStart(ref reader, out var count);
        _operations = ArrayPool<PackedOperation>.Shared.Rent(count);
        Count = count;
        HasOnlyLookups = true;
        CacheWriteOptions? options = null;
        foreach (ref var packed in _operations.AsSpan(0, count))
        {
            var kind = (OperationKind)reader.ReadByte();
            var parts = (Parts)reader.ReadByte();
            packed.Key = parts.Has(Parts.Key) ? SkipBytes(ref reader) : 0..0;
            packed.Value = parts.Has(Parts.Value) ? SkipBytes(ref reader) : 0..0;
            packed.HasValue = parts.Has(Parts.Value);
            packed.Operation = BatchCodec.ReadAfterValue(ref reader, kind, parts, ref options);
            HasOnlyLookups &= packed.Operation.IsLookup;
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
        // Cleared, so that the pool does not keep the options alive.
        _operations.AsSpan(0, Count).Clear();
        ArrayPool<PackedOperation>.Shared.Return(_operations);
        if (_borrowed is not null)
        {
            ArrayPool<byte>.Shared.Return(_borrowed);
        }

        _operations = [];
        _borrowed = null;
        _bytes = ReadOnlyMemory<byte>.Empty;
        Count = 0;
    }

    private static Range SkipBytes(ref Reader<SpanReaderInput> reader)
    {
        var length = (int)reader.ReadVarUInt32();
        var start = (int)reader.Position;
        return length >= 0 && reader.TryReadBytes(length, out _)
            ? start..(start + length)
            : throw new InvalidDataException("The batch ends in the middle of a key or value.");
    }

    private ReadOnlyMemory<byte> Join(in ReadOnlySequence<byte> message)
    {
        _borrowed = ArrayPool<byte>.Shared.Rent((int)message.Length);
        message.CopyTo(_borrowed);
        return _borrowed.AsMemory(0, (int)message.Length);
    }

    private struct PackedOperation
    {
        public CacheOperation Operation;
        public Range Key;
        public Range Value;
        public bool HasValue;
    }
}
