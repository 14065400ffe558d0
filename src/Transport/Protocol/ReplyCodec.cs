using System.Buffers;
using Orleans.Serialization.Buffers;
using Orleans.Serialization.Cloning;
using Orleans.Serialization.Codecs;
using Orleans.Serialization.GeneratedCodeHelpers;
using Orleans.Serialization.WireProtocol;
using static Orleans.AdaptiveCache.Protocol.Packing;

namespace Orleans.AdaptiveCache.Protocol;

/// <summary>The wire format of a <see cref="CacheReply"/>; see <see cref="Packing"/>.</summary>
[RegisterSerializer]
internal sealed class ReplyCodec : IFieldCodec<CacheReply>
{
    public void WriteField<TBufferWriter>(ref Writer<TBufferWriter> writer, uint fieldIdDelta, Type? expectedType, CacheReply? value)
        where TBufferWriter : IBufferWriter<byte>
    {
        ArgumentNullException.ThrowIfNull(value);
        ReferenceCodec.MarkValueField(writer.Session);
        writer.WriteFieldHeader(fieldIdDelta, expectedType, typeof(CacheReply), WireType.TagDelimited);
        writer.WriteVarUInt32((uint)value.Results.Length);
        foreach (ref readonly var result in value.Results.AsSpan())
        {
            Write(ref writer, in result);
        }

        writer.WriteEndObject();
    }

    public CacheReply ReadValue<TInput>(ref Reader<TInput> reader, Field field)
    {
        ReferenceCodec.MarkValueField(reader.Session);
        var results = new CacheResult[ReadCount(ref reader)];
        foreach (ref var result in results.AsSpan())
        {
            result = ReadResult(ref reader);
        }

        reader.ConsumeEndBaseOrEndObject();
        return new CacheReply(results);
    }

    private static void Write<TBufferWriter>(ref Writer<TBufferWriter> writer, in CacheResult result)
        where TBufferWriter : IBufferWriter<byte>
    {
        var parts = If(result.IsSliding, Parts.Flag) | If(result.Value is not null, Parts.Value) | If(result.Number != 0, Parts.Number)
            | If(result.Version != 0, Parts.Version) | If(result.TimeToLive != TimeSpan.Zero, Parts.Limits)
            | If(result.Detail is not null && result.Status != ResultStatus.Pending, Parts.Extra);
        writer.WriteByte((byte)result.Status);
        writer.WriteByte((byte)parts);
        WriteValueAndNumber(ref writer, result.Value, result.Number);
        if (parts.HasFlag(Parts.Version))
        {
            writer.WriteInt64(result.Version);
        }

        if (parts.HasFlag(Parts.Limits))
        {
            writer.WriteInt64(result.TimeToLive.Ticks);
        }

        if (parts.HasFlag(Parts.Extra))
        {
            ObjectCodec.WriteField(ref writer, 0, result.Detail);
        }
    }

    private static CacheResult ReadResult<TInput>(ref Reader<TInput> reader)
    {
        var status = (ResultStatus)reader.ReadByte();
        var parts = (Parts)reader.ReadByte();
        return new CacheResult(status)
        {
            IsSliding = parts.HasFlag(Parts.Flag),
            Value = parts.HasFlag(Parts.Value) ? reader.ReadBytes(reader.ReadVarUInt32()) : null,
            Number = parts.HasFlag(Parts.Number) ? reader.ReadInt64() : 0,
            Version = parts.HasFlag(Parts.Version) ? reader.ReadInt64() : 0,
            TimeToLive = new TimeSpan(parts.HasFlag(Parts.Limits) ? reader.ReadInt64() : 0),
            Detail = parts.HasFlag(Parts.Extra) ? ReadObject(ref reader) : null,
        };
    }
}

[RegisterCopier]
internal sealed class CacheReplyCopier : ShallowCopier<CacheReply>;
