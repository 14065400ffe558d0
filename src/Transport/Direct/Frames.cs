using System.Buffers;
using System.Buffers.Binary;
using Orleans.Serialization;
using Orleans.Serialization.Buffers;
using Orleans.Serialization.Session;

namespace Orleans.AdaptiveCache.Direct;

/// <summary>A frame is a little-endian length, and a message of that many bytes.</summary>
internal static class Frames
{
    /// <summary>Orleans' default limit, which batches and replies are sized for.</summary>
    public const int MaxMessageBytes = 100 << 20;

    public const int HeaderBytes = sizeof(uint);

    /// <returns>The length that a header gives.</returns>
    /// <exception cref="InvalidDataException">It is past the limit.</exception>
    public static int Check(int length) => (uint)length <= MaxMessageBytes
        ? length
        : throw new InvalidDataException($"The message has {(uint)length} bytes; the limit is {MaxMessageBytes}.");

    public static void WriteHeader(IBufferWriter<byte> output, int length)
    {
        BinaryPrimitives.WriteUInt32LittleEndian(output.GetSpan(HeaderBytes), (uint)length);
        output.Advance(HeaderBytes);
    }

    public static void Write(IBufferWriter<byte> output, in PooledBuffer message)
    {
        WriteHeader(output, message.Length);
        message.CopyTo(ref output);
    }

    /// <summary>Writes a frame with what Orleans' serializer makes of a message.</summary>
    public static void Write<T>(IBufferWriter<byte> output, T message, Serializer<T> serializer, SerializerSessionPool sessions)
    {
        using var session = sessions.GetSession();
        var writer = Writer.CreatePooled(session);
        try
        {
            serializer.Serialize(message, ref writer);
            Write(output, writer.Output);
        }
        finally
        {
            writer.Dispose();
        }
    }
}
