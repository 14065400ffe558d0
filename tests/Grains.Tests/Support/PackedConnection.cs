using System.Buffers;
using System.IO.Pipelines;
using Microsoft.Extensions.DependencyInjection;
using Orleans.AdaptiveCache.Direct;
using Orleans.AdaptiveCache.Hosting;
using Orleans.AdaptiveCache.Protocol;
using Orleans.AdaptiveCache.Serving;
using Orleans.Serialization;

namespace Orleans.AdaptiveCache.Grains.Tests;

/// <summary>A silo's end of a direct connection, with no socket.</summary>
internal sealed class PackedConnection
{
    private readonly Pipe _replies = new(new PipeOptions(pauseWriterThreshold: 0));
    private readonly Serializer _serializer;
    private readonly PackedSession _session;

    public PackedConnection(IServiceProvider silo)
    {
        Caches = silo.GetRequiredService<CacheSilo>();
        Log = silo.GetRequiredService<ReplyLog>();
        _serializer = silo.GetRequiredService<Serializer>();
        _session = new PackedSession(Caches, Log, new FrameStream<CacheBatch, CacheReply>(new Loop(_replies), _serializer), _serializer);
    }

    public CacheSilo Caches { get; }

    public ReplyLog Log { get; }

    public long LastAllocated { get; private set; }

    public bool WasLastHeld { get; private set; }

    /// <returns>Null if the session did not take the batch.</returns>
    public async Task<CacheResult[]> AnswerAsync(CacheBatch batch)
    {
        var message = await SplitAsync(_serializer.GetSerializer<CacheBatch>().SerializeToArray(batch));
        var before = GC.GetAllocatedBytesForCurrentThread();
        var isAnswered = _session.TryAnswer(message, out var held);
        LastAllocated = GC.GetAllocatedBytesForCurrentThread() - before;
        WasLastHeld = held is not null;
        if (WasLastHeld)
        {
            return (await held).Results;
        }

        await _replies.Writer.FlushAsync();
        return isAnswered ? (await new FrameStream<CacheReply, CacheBatch>(new Loop(_replies), _serializer).ReadAsync()).Results : null;
    }

    // In short segments, so that keys, values and lengths all come to lie across their ends.
    private static async Task<ReadOnlySequence<byte>> SplitAsync(byte[] bytes)
    {
        var pipe = new Pipe(new PipeOptions(pauseWriterThreshold: 0, minimumSegmentSize: 16));
        await pipe.Writer.WriteAsync(bytes);
        return (await pipe.Reader.ReadAsync()).Buffer;
    }

    private sealed record Loop(Pipe Pipe) : IDuplexPipe
    {
        public PipeReader Input => Pipe.Reader;

        public PipeWriter Output => Pipe.Writer;
    }
}
