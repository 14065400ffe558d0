using System.Buffers;
using System.IO.Pipelines;
using System.Runtime.CompilerServices;
using Orleans.Serialization;
using Orleans.Serialization.Buffers;

namespace Orleans.AdaptiveCache.Direct;

/// <summary>Messages from Orleans' serializer over a connection, in <see cref="Frames"/>. One caller at a time.</summary>
internal sealed class FrameStream<TIn, TOut>(IDuplexPipe transport, Serializer serializer)
    where TIn : class
{
    private readonly Func<ReadOnlySequence<byte>, TIn> _decode = serializer.GetSerializer<TIn>().Deserialize!;
    private readonly Serializer<TOut> _outgoing = serializer.GetSerializer<TOut>();

    public ValueTask<FlushResult> WriteAsync(TOut message)
    {
        Write(message);
        return transport.Output.FlushAsync();
    }

    /// <summary>Adds a message to what the next flush of the transport sends.</summary>
    public void Write(TOut message) => Frames.Write(transport.Output, message, _outgoing, serializer.SessionPool);

    /// <summary>The same for a message that is already serialized.</summary>
    public void Write(in PooledBuffer message) => Frames.Write(transport.Output, message);

    /// <returns>The next message, or null if the connection ends first.</returns>
    /// <exception cref="InvalidDataException">The message is too long.</exception>
    public ValueTask<TIn?> ReadAsync() => ReadAsync(_decode);

    /// <summary>The same, but what is made of the message's bytes is up to the caller. They last only for that call.</summary>
    [AsyncMethodBuilder(typeof(PoolingAsyncValueTaskMethodBuilder<>))]
    public async ValueTask<TResult?> ReadAsync<TResult>(Func<ReadOnlySequence<byte>, TResult> use)
    {
        for (var input = transport.Input; ;)
        {
            var read = await input.ReadAsync().ConfigureAwait(false);
            if (TryFindMessage(read.Buffer, out var bytes))
            {
                var result = use(bytes);
                input.AdvanceTo(bytes.End);
                return result;
            }

            input.AdvanceTo(read.Buffer.Start, read.Buffer.End);
            if (read.IsCompleted || read.IsCanceled)
            {
                return default;
            }
        }
    }

    public TIn Decode(in ReadOnlySequence<byte> message) => _decode(message);

    private static bool TryFindMessage(in ReadOnlySequence<byte> buffer, out ReadOnlySequence<byte> message)
    {
        var reader = new SequenceReader<byte>(buffer);
        message = default;
        return reader.TryReadLittleEndian(out int length) && reader.TryReadExact(Frames.Check(length), out message);
    }
}
