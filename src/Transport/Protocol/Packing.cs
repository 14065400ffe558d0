using System.Buffers;
using System.Text;
using Orleans.Serialization.Buffers;
using Orleans.Serialization.Codecs;

namespace Orleans.AdaptiveCache.Protocol;

/// <summary>
/// Packs batches and replies by hand. Generated codecs would record every key and value in the message's table of
/// references, which costs more than the lookups do. Each item starts with a mask of the parts that follow. Options and
/// details go through generated codecs, so they are where the protocol can grow.
/// </summary>
internal static class Packing
{
    [Flags]
    public enum Parts : byte
    {
        None = 0,
        Flag = 1,
        Key = 2,
        Value = 4,
        Number = 8,
        Version = 16,
        Limits = 32,
        Extra = 64,
        SameExtra = 128,
    }

    public static void WriteString<TBufferWriter>(ref Writer<TBufferWriter> writer, string text)
        where TBufferWriter : IBufferWriter<byte>
    {
        var length = Encoding.UTF8.GetByteCount(text);
        writer.WriteVarUInt32((uint)length);
        StringCodec.WriteRaw(ref writer, text, length);
    }

    public static string ReadString<TInput>(ref Reader<TInput> reader) => StringCodec.ReadRaw(ref reader, reader.ReadVarUInt32());

    public static object? ReadObject<TInput>(ref Reader<TInput> reader) => ObjectCodec.ReadValue(ref reader, reader.ReadFieldHeader());

    public static uint ReadCount<TInput>(ref Reader<TInput> reader) =>
        reader.ReadVarUInt32() is var count && count <= CacheLimits.MaxBatchCount
            ? count
            : throw new InvalidDataException($"The batch has {count} operations; the limit is {CacheLimits.MaxBatchCount}.");

    // Enum.HasFlag boxes until the JIT has optimised its caller.
    public static bool Has(this Parts parts, Parts part) => (parts & part) != 0;

    public static Parts If(bool present, Parts part) => present ? part : Parts.None;
}
