using System.Buffers;
using Orleans.AdaptiveCache.Backups;
using Orleans.AdaptiveCache.Direct;
using Orleans.AdaptiveCache.Hosting;
using Orleans.AdaptiveCache.Protocol;
using Orleans.Serialization;
using Orleans.Serialization.Buffers;

namespace Orleans.AdaptiveCache.Serving;

/// <summary>Answers the ordinary batches of one direct connection with no object for any key, value or result.</summary>
/// <remarks>
/// A value is copied from the connection's buffer into its record, and from its record into the reply's buffer. Whatever is out of the
/// ordinary is left to <see cref="CacheSilo.Run"/>: bad input, operations that wait for a load or have no key, and later copies of a batch.
/// </remarks>
internal sealed class PackedSession(CacheSilo silo, ReplyLog replies, FrameStream<CacheBatch, CacheReply> frames, Serializer serializer)
{
    private readonly PackedBatch _batch = new();

    // A store keeps what is written to it, so it needs objects, and its operations can wait.
    private readonly bool _hasStore = silo.Hosts.Any(host => host.Settings.Store is not null);
    private HeldResults? _spare;
    private Task<CacheReply>? _heldReply;

    public Serializer<CacheReply> ReplyDecoder { get; } = serializer.GetSerializer<CacheReply>();

    /// <param name="message">A batch.</param>
    /// <param name="heldReply">Its reply, which the caller must write, if that is held back for copies.</param>
    /// <returns>False if nothing has been run or written.</returns>
    public bool TryAnswer(in ReadOnlySequence<byte> message, out Task<CacheReply>? heldReply)
    {
        heldReply = null;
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

            var isAnswered = TryAnswer();
            heldReply = _heldReply;
            return isAnswered;
        }
        finally
        {
            _heldReply = null;
            _batch.Release();
        }
    }

    /// <summary>Runs the batch that is being answered.</summary>
    /// <returns>Its reply, which the caller must dispose of, and the results that are pending in it, if any.</returns>
    public (PooledBuffer Reply, HeldResults? Held) Run()
    {
        using var session = serializer.SessionPool.GetSession();
        var host = silo.HostOf(_batch.Start.CacheName);
        var reply = new ReplyWriter(session, _batch.Count);

        // Taken out for the run, so that one which fails leaves no results to the next.
        var held = _spare ?? new HeldResults();
        _spare = null;
        held.Expect(_batch.HasOnlyWrites && host.Links.HasCopies ? _batch.Count : 0);
        host.Execute(_batch, ref reply, held);
        if (held.Count == _batch.Count && held.HaveEnded)
        {
            reply.Finish().Dispose();
            session.Reset();
            reply = new ReplyWriter(session, _batch.Count);
            held.MoveTo(ref reply);
        }

        _spare = held.Count == 0 ? held : null;
        return (reply.Finish(), held.Count == 0 ? null : held);
    }

    /// <summary>Sends what <see cref="Run"/> has returned, or starts a <see cref="HeldReply"/>.</summary>
    public void Answer(in PooledBuffer reply, HeldResults? held)
    {
        if (held is not null && _batch.HasOnlyWrites && silo.HostOf(_batch.Start.CacheName).Links.ArePrompt)
        {
            _heldReply = HeldReply.AwaitAsync(ReplyDecoder.Deserialize(reply.ToArray())!.Results, held.FinishAsync(), silo.Context.Clock);
        }
        else
        {
            frames.Write(reply);
        }
    }

    private bool TryAnswer()
    {
        var host = silo.Find(_batch.Start.CacheName);
        var cache = host?.Settings.Description;
        if (cache?.PartitionCount != _batch.Start.PartitionCount || !_batch.IsPlain(cache))
        {
            return false;
        }

        // A lookup behind a write that a copy has yet to confirm is collected from the log. One that is not logged is sent again.
        if (!_batch.HasOnlyLookups || host!.Links.HasUnconfirmed)
        {
            return replies.FindIfNew(_batch.Start.Id)?.TryRunPacked(this) ?? false;
        }

        using var reply = Run().Reply;
        frames.Write(reply);
        return true;
    }
}
