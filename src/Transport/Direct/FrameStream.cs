using System.Buffers;
using System.Buffers.Binary;
using System.IO.Pipelines;
using System.Runtime.CompilerServices;
using Orleans.Serialization;
using Orleans.Serialization.Buffers;

namespace Orleans.AdaptiveCache.Direct;

/// <summary>Messages over a connection, each a little-endian length and that many bytes from Orleans' serializer. One caller at a time.</summary>
internal sealed class FrameStream<TIn, TOut>(IDuplexPipe transport, Serializer serializer)
    where TIn : class
{
    /// <summary>Orleans' default limit, which batches and replies are sized for.</summary>
    public const int MaxMessageBytes = 100 << 20;

    private const int HeaderBytes = sizeof(uint);

    private readonly Serializer<TIn> _incoming = serializer.GetSerializer<TIn>();
    private readonly Serializer<TOut> _outgoing = serializer.GetSerializer<TOut>();

    public ValueTask<FlushResult> WriteAsync(TOut message)
    {
        using var session = serializer.SessionPool.GetSession();
        var writer = Writer.CreatePooled(session);
        try
        {
            _outgoing.Serialize(message, ref writer);
            var output = transport.Output;
            BinaryPrimitives.WriteUInt32LittleEndian(output.GetSpan(HeaderBytes), (uint)writer.Output.Length);
            output.Advance(HeaderBytes);
            writer.Output.CopyTo(ref output);
        }
        finally
        {
            writer.Dispose();
        }

        return transport.Output.FlushAsync();
    }

    /// <returns>The next message, or null if the connection ends first.</returns>
    /// <exception cref="InvalidDataException">The message is too long.</exception>
    [AsyncMethodBuilder(typeof(PoolingAsyncValueTaskMethodBuilder<>))]
    public async ValueTask<TIn?> ReadAsync()
    {
        for (var input = transport.Input; ;)
        {
            var read = await input.ReadAsync().ConfigureAwait(false);
            if (TryFindMessage(read.Buffer, out var bytes))
            {
                var message = _incoming.Deserialize(bytes);
                input.AdvanceTo(bytes.End);
                return message;
            }

            input.AdvanceTo(read.Buffer.Start, read.Buffer.End);
            if (read.IsCompleted || read.IsCanceled)
            {
                return null;
            }
        }
    }

    private static bool TryFindMessage(in ReadOnlySequence<byte> buffer, out ReadOnlySequence<byte> message)
    {
        var reader = new SequenceReader<byte>(buffer);
        message = default;
        return reader.TryReadLittleEndian(out int length) && ((uint)length <= MaxMessageBytes
            ? reader.TryReadExact(length, out message)
            : throw new InvalidDataException($"The message has {(uint)length} bytes; the limit is {MaxMessageBytes}."));
    }
}
