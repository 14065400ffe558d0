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
    /// <summary>The length of the value in a result that has none.</summary>
    private const int NoValue = -1;

    public static void WriteStart<TOutput>(ref Writer<TOutput> writer, uint fieldIdDelta, Type? expectedType, int resultCount)
        where TOutput : IBufferWriter<byte>
    {
        ReferenceCodec.MarkValueField(writer.Session);
        writer.WriteFieldHeader(fieldIdDelta, expectedType, typeof(CacheReply), WireType.TagDelimited);
        writer.WriteVarUInt32((uint)resultCount);
    }

    public static void Write<TOutput>(ref Writer<TOutput> writer, scoped in CacheResult result)
        where TOutput : IBufferWriter<byte>
    {
        WriteBeforeValue(ref writer, result, result.Value?.Length ?? NoValue);
        writer.Write(result.Value);
        WriteAfterValue(ref writer, result);
    }

    public static void WriteBeforeValue<TOutput>(ref Writer<TOutput> writer, scoped in CacheResult result, int valueLength)
        where TOutput : IBufferWriter<byte>
    {
        writer.WriteByte((byte)result.Status);
        writer.WriteByte((byte)(PartsAfterValue(result) | If(result.IsSliding, Parts.Flag) | If(valueLength != NoValue, Parts.Value)));
        if (valueLength != NoValue)
        {
            writer.WriteVarUInt32((uint)valueLength);
        }
    }

    public static void WriteAfterValue<TOutput>(ref Writer<TOutput> writer, scoped in CacheResult result)
        where TOutput : IBufferWriter<byte>
    {
        var parts = PartsAfterValue(result);
        if (parts.Has(Parts.Number))
        {
            writer.WriteInt64(result.Number);
        }

        if (parts.Has(Parts.Version))
        {
            writer.WriteInt64(result.Version);
        }

        if (parts.Has(Parts.Limits))
        {
            writer.WriteInt64(result.TimeToLive.Ticks);
        }

        if (parts.Has(Parts.Extra))
        {
            ObjectCodec.WriteField(ref writer, 0, result.Detail);
        }
    }

    public void WriteField<TBufferWriter>(ref Writer<TBufferWriter> writer, uint fieldIdDelta, Type? expectedType, CacheReply? value)
        where TBufferWriter : IBufferWriter<byte>
    {
        ArgumentNullException.ThrowIfNull(value);
        WriteStart(ref writer, fieldIdDelta, expectedType, value.Results.Length);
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

    private static Parts PartsAfterValue(in CacheResult result) =>
        If(result.Number != 0, Parts.Number)
        | If(result.Version != 0, Parts.Version)
        | If(result.TimeToLive != TimeSpan.Zero, Parts.Limits)
        | If(result.Detail is not null && result.Status != ResultStatus.Pending, Parts.Extra);

    private static CacheResult ReadResult<TInput>(ref Reader<TInput> reader)
    {
        var status = (ResultStatus)reader.ReadByte();
        var parts = (Parts)reader.ReadByte();
        return new CacheResult(status)
        {
            IsSliding = parts.Has(Parts.Flag),
            Value = parts.Has(Parts.Value) ? reader.ReadBytes(reader.ReadVarUInt32()) : null,
            Number = parts.Has(Parts.Number) ? reader.ReadInt64() : 0,
            Version = parts.Has(Parts.Version) ? reader.ReadInt64() : 0,
            TimeToLive = new TimeSpan(parts.Has(Parts.Limits) ? reader.ReadInt64() : 0),
            Detail = parts.Has(Parts.Extra) ? ReadObject(ref reader) : null,
        };
    }
}

[RegisterCopier]
internal sealed class CacheReplyCopier : ShallowCopier<CacheReply>;
