using System.Buffers;
using Orleans.AdaptiveCache.Direct;
using Orleans.AdaptiveCache.Hosting;
using Orleans.AdaptiveCache.Protocol;
using Orleans.Serialization;
using Orleans.Serialization.Buffers;

namespace Orleans.AdaptiveCache.Serving;

/// <summary>Answers the ordinary batches of one direct connection with no object for any key, value or result.</summary>
/// <remarks>
/// A value is copied from the connection's buffer into its record, and from its record into the reply's buffer. Whatever is out of the
/// ordinary is left to <see cref="CacheSilo.Run"/>: bad input, operations that wait or have no key, and later copies of a batch.
/// </remarks>
internal sealed class PackedSession(CacheSilo silo, ReplyLog replies, FrameStream<CacheBatch, CacheReply> frames, Serializer serializer)
{
    private readonly PackedBatch _batch = new();

    // A store keeps what is written to it, so it needs objects, and its operations can wait.
    private readonly bool _hasStore = silo.Hosts.Any(host => host.Settings.Store is not null);

    public Serializer<CacheReply> ReplyDecoder { get; } = serializer.GetSerializer<CacheReply>();

    /// <returns>False if nothing has been run or written.</returns>
    public bool TryAnswer(in ReadOnlySequence<byte> message)
    {
        if (_hasStore)
        {
            return false;
        }

        try
        {
            using (var session = serializer.SessionPool.GetSession())
            {
                _batch.Read(message, session);
            }

            return TryAnswer();
        }
        finally
        {
            _batch.Release();
        }
    }

    /// <summary>Runs the batch that is being answered.</summary>
    /// <returns>Its reply, which the caller must dispose of.</returns>
    public PooledBuffer Run()
    {
        using var session = serializer.SessionPool.GetSession();
        var reply = new ReplyWriter(session, _batch.Count);
        silo.HostOf(_batch.Start.CacheName).Execute(_batch, ref reply);
        return reply.Finish();
    }

    public void Send(in PooledBuffer reply) => frames.Write(reply);

    private bool TryAnswer()
    {
        var host = silo.Find(_batch.Start.CacheName);
        var cache = host?.Settings.Description;
        if (cache?.PartitionCount != _batch.Start.PartitionCount || !_batch.IsPlain(cache))
        {
            return false;
        }

        // Results that wait for a copy need objects. One that turns up after all is turned away, and comes again.
        if (_batch.HasOnlyLookups ? host!.Links.HasUnconfirmed : host!.Links.HasCopies)
        {
            return false;
        }

        if (!_batch.HasOnlyLookups)
        {
            return replies.FindIfNew(_batch.Start.Id)?.TryRunPacked(this) ?? false;
        }

        using var reply = Run();
        Send(reply);
        return true;
    }
}
