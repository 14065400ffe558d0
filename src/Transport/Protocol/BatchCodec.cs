using System.Buffers;
using Orleans.Serialization.Buffers;
using Orleans.Serialization.Cloning;
using Orleans.Serialization.Codecs;
using Orleans.Serialization.GeneratedCodeHelpers;
using Orleans.Serialization.WireProtocol;
using static Orleans.AdaptiveCache.Protocol.Packing;

namespace Orleans.AdaptiveCache.Protocol;

/// <summary>The wire format of a <see cref="CacheBatch"/>; see <see cref="Packing"/>.</summary>
[RegisterSerializer]
internal sealed class BatchCodec : IFieldCodec<CacheBatch>
{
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
        ReferenceCodec.MarkValueField(reader.Session);
        var cacheName = ReadString(ref reader);
        var partitionCount = (int)reader.ReadVarUInt32();
        var id = new BatchId(reader.ReadInt64(), (long)reader.ReadVarUInt64(), (long)reader.ReadVarUInt64());
        var operations = new CacheOperation[ReadCount(ref reader)];
        CacheWriteOptions? options = null;
        foreach (ref var operation in operations.AsSpan())
        {
            operation = ReadOperation(ref reader, ref options);
        }

        reader.ConsumeEndBaseOrEndObject();
        return new CacheBatch(cacheName, partitionCount, id, operations);
    }

    private static void Write<TBufferWriter>(ref Writer<TBufferWriter> writer, in CacheOperation operation, ref CacheWriteOptions? lastOptions)
        where TBufferWriter : IBufferWriter<byte>
    {
        var parts = If(operation.Watch, Parts.Flag) | If(operation.Key is not null, Parts.Key) | If(operation.Value is not null, Parts.Value)
            | If(operation.Number != 0, Parts.Number) | If((operation.Partition | operation.Limit) != 0, Parts.Limits)
            | If(operation.Options is not null, operation.Options == lastOptions ? Parts.SameExtra : Parts.Extra);
        writer.WriteByte((byte)operation.Kind);
        writer.WriteByte((byte)parts);
        if (operation.Key is not null)
        {
            WriteString(ref writer, operation.Key);
        }

        WriteValueAndNumber(ref writer, operation.Value, operation.Number);
        if (parts.HasFlag(Parts.Limits))
        {
            writer.WriteVarUInt32((uint)operation.Partition);
            writer.WriteVarUInt32((uint)operation.Limit);
        }

        if (parts.HasFlag(Parts.Extra))
        {
            lastOptions = operation.Options!;

            // Callers may pass any kind of list, but Orleans can only write those that it knows.
            ObjectCodec.WriteField(ref writer, 0, lastOptions.Tags is string[] or null ? lastOptions : lastOptions with { Tags = lastOptions.Tags.ToArray() });
        }
    }

    private static CacheOperation ReadOperation<TInput>(ref Reader<TInput> reader, ref CacheWriteOptions? lastOptions)
    {
        var kind = (OperationKind)reader.ReadByte();
        var parts = (Parts)reader.ReadByte();
        return new CacheOperation
        {
            Kind = kind,
            Watch = parts.HasFlag(Parts.Flag),
            Key = parts.HasFlag(Parts.Key) ? ReadString(ref reader) : null,
            Value = parts.HasFlag(Parts.Value) ? reader.ReadBytes(reader.ReadVarUInt32()) : null,
            Number = parts.HasFlag(Parts.Number) ? reader.ReadInt64() : 0,
            Partition = parts.HasFlag(Parts.Limits) ? (int)reader.ReadVarUInt32() : 0,
            Limit = parts.HasFlag(Parts.Limits) ? (int)reader.ReadVarUInt32() : 0,
            Options = parts.HasFlag(Parts.Extra) ? lastOptions = (CacheWriteOptions?)ReadObject(ref reader) : parts.HasFlag(Parts.SameExtra) ? lastOptions : null,
        };
    }
}

[RegisterCopier]
internal sealed class CacheBatchCopier : ShallowCopier<CacheBatch>;
