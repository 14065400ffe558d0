using System.Buffers;
using Orleans.Serialization.Buffers;
using Orleans.Serialization.Cloning;
using Orleans.Serialization.Codecs;
using Orleans.Serialization.GeneratedCodeHelpers;
using Orleans.Serialization.WireProtocol;
using static Orleans.AdaptiveCache.Protocol.Packing;

namespace Orleans.AdaptiveCache.Protocol;

/// <summary>The wire format of a <see cref="CacheBatch"/>; see <see cref="Packing"/>. <see cref="PackedBatch"/> reads it too.</summary>
[RegisterSerializer]
internal sealed class BatchCodec : IFieldCodec<CacheBatch>
{
    /// <summary>Reads what comes before the operations.</summary>
    /// <returns>A batch that has none yet.</returns>
    public static CacheBatch ReadStart<TInput>(ref Reader<TInput> reader, out int operationCount)
    {
        ReferenceCodec.MarkValueField(reader.Session);
        var cacheName = ReadString(ref reader);
        var partitionCount = (int)reader.ReadVarUInt32();
        var id = new BatchId(reader.ReadInt64(), (long)reader.ReadVarUInt64(), (long)reader.ReadVarUInt64());
        operationCount = (int)ReadCount(ref reader);
        return new CacheBatch(cacheName, partitionCount, id, []);
    }

    /// <summary>Reads the rest of an operation, after its key and value.</summary>
    public static CacheOperation ReadAfterValue<TInput>(
        ref Reader<TInput> reader, OperationKind kind, Parts parts, scoped ref CacheWriteOptions? lastOptions)
    {
        var operation = new CacheOperation
        {
            Kind = kind,
            Watch = parts.Has(Parts.Flag),
            Number = parts.Has(Parts.Number) ? reader.ReadInt64() : 0,
            Partition = parts.Has(Parts.Limits) ? (int)reader.ReadVarUInt32() : 0,
            Limit = parts.Has(Parts.Limits) ? (int)reader.ReadVarUInt32() : 0,
        };
        if (parts.Has(Parts.Extra))
        {
            lastOptions = (CacheWriteOptions?)ReadObject(ref reader);
        }

        return (parts & (Parts.Extra | Parts.SameExtra)) == Parts.None ? operation : operation with { Options = lastOptions };
    }

    public void WriteField<TBufferWriter>(ref Writer<TBufferWriter> writer, uint fieldIdDelta, Type? expectedType, CacheBatch? value)
        where TBufferWriter : IBufferWriter<byte>
    {
        ArgumentNullException.ThrowIfNull(value);
        ReferenceCodec.MarkValueField(writer.Session);
        writer.WriteFieldHeader(fieldIdDelta, expectedType, typeof(CacheBatch), WireType.TagDelimited);
        WriteString(ref writer, value.CacheName);
        writer.WriteVarUInt32((uint)value.PartitionCount);
        writer.WriteInt64(value.Id.Sender);
        writer.WriteVarUInt64((ulong)value.Id.Number);
        writer.WriteVarUInt64((ulong)value.Id.Floor);
        writer.WriteVarUInt32((uint)value.Operations.Length);
        CacheWriteOptions? options = null;
        foreach (ref readonly var operation in value.Operations.AsSpan())
        {
            Write(ref writer, in operation, ref options);
        }

        writer.WriteEndObject();
    }

    public CacheBatch ReadValue<TInput>(ref Reader<TInput> reader, Field field)
    {
        var batch = ReadStart(ref reader, out var count);
        var operations = new CacheOperation[count];
        CacheWriteOptions? options = null;
        foreach (ref var operation in operations.AsSpan())
        {
            var kind = (OperationKind)reader.ReadByte();
            var parts = (Parts)reader.ReadByte();
            var key = parts.Has(Parts.Key) ? ReadString(ref reader) : null;
            var value = parts.Has(Parts.Value) ? reader.ReadBytes(reader.ReadVarUInt32()) : null;
            operation = ReadAfterValue(ref reader, kind, parts, ref options) with { Key = key, Value = value };
        }

        reader.ConsumeEndBaseOrEndObject();
        return batch with { Operations = operations };
    }

    private static void Write<TOutput>(ref Writer<TOutput> writer, in CacheOperation operation, ref CacheWriteOptions? lastOptions)
        where TOutput : IBufferWriter<byte>
    {
        var parts = If(operation.Watch, Parts.Flag)
            | If(operation.Key is not null, Parts.Key)
            | If(operation.Value is not null, Parts.Value)
            | If(operation.Number != 0, Parts.Number)
            | If((operation.Partition | operation.Limit) != 0, Parts.Limits)
            | If(operation.Options is not null, operation.Options == lastOptions ? Parts.SameExtra : Parts.Extra);
        writer.WriteByte((byte)operation.Kind);
        writer.WriteByte((byte)parts);
        if (operation.Key is not null)
        {
            WriteString(ref writer, operation.Key);
        }

        if (operation.Value is not null)
        {
            writer.WriteVarUInt32((uint)operation.Value.Length);
            writer.Write(operation.Value);
        }

        if (parts.Has(Parts.Number))
        {
            writer.WriteInt64(operation.Number);
        }

        if (parts.Has(Parts.Limits))
        {
            writer.WriteVarUInt32((uint)operation.Partition);
            writer.WriteVarUInt32((uint)operation.Limit);
        }

        if (parts.Has(Parts.Extra))
        {
            lastOptions = operation.Options!;

            // Callers may pass any kind of list, but Orleans can only write those that it knows.
            var known = lastOptions.Tags is string[] or null ? lastOptions : lastOptions with { Tags = lastOptions.Tags.ToArray() };
            ObjectCodec.WriteField(ref writer, 0, known);
        }
    }
}

[RegisterCopier]
internal sealed class CacheBatchCopier : ShallowCopier<CacheBatch>;
