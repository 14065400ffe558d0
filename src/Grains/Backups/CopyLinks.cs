using Orleans.AdaptiveCache.Hosting;

namespace Orleans.AdaptiveCache.Backups;

/// <summary>The ways from this silo's partitions of one cache to the silos that keep their copies. Thread-safe.</summary>
internal sealed class CopyLinks(string cacheName, SiloContext context)
{
    private readonly Lock _gate = new();
    private volatile CopyLink[] _links = [];
    private long _lastMessage;
    private int _copies;
    private int _awaitedRounds;
    private int _batchesRunning;

    public SiloAddress Self => context.Self;

    /// <summary>Whether any partition here has a copy, so that its writes may have to wait.</summary>
    public bool HasCopies => Volatile.Read(ref _copies) > 0;

    /// <summary>Whether some change is not confirmed yet, so that a read may have to wait.</summary>
    public bool HasUnconfirmed => Volatile.Read(ref _awaitedRounds) > 0;

    /// <summary>Whether no message has been out for much longer than a reply is held.</summary>
    public bool ArePrompt => Array.TrueForAll(_links, link => link.Silence <= 2 * BackupTiming.ReplyHold);

    /// <summary>Whether a batch is running, at the end of which the links are started.</summary>
    public bool IsGathering => Volatile.Read(ref _batchesRunning) > 0;

    public void CountCopies(int more) => Interlocked.Add(ref _copies, more);

    public void CountAwaited(int more) => Interlocked.Add(ref _awaitedRounds, more);

    public long NextNumber() => Interlocked.Increment(ref _lastMessage);

    public CopyLink To(SiloAddress silo, long viewVersion)
    {
        lock (_gate)
        {
            if (Array.Find(_links, link => link.Silo.Equals(silo)) is not { } found)
            {
                found = new CopyLink(cacheName, silo, viewVersion, this, context);
                _links = [.. _links, found];
            }

            return found;
        }
    }

    /// <summary>Keeps changes back while a batch runs. Its first would otherwise leave alone, and the rest wait for that answer.</summary>
    /// <param name="awaitsReceipts">Whether the batch's reply will be held for the copies anyway.</param>
    public Gathering Gather(bool awaitsReceipts = false)
    {
        if (!HasCopies)
        {
            return default;
        }

        Interlocked.Increment(ref _batchesRunning);
        return new Gathering(this, awaitsReceipts);
    }

    /// <summary>Stops sending to silos that are gone for good.</summary>
    public void Close(Predicate<CopyLink> isGone)
    {
        lock (_gate)
        {
            Array.ForEach(Array.FindAll(_links, isGone), link => link.Close());
            _links = Array.FindAll(_links, link => !link.IsClosed);
        }
    }

    private void SendNow(bool awaitsReceipts)
    {
        var links = _links;
        if (!Array.Exists(links, link => link.IsDue))
        {
            return;
        }

        // A message is nobody's own, so it must not carry this caller's request context.
        using var apart = ExecutionContext.SuppressFlow();
        Span<bool> haveSent = stackalloc bool[links.Length];
        for (var i = 0; i < links.Length; i++)
        {
            haveSent[i] = links[i].TrySendNow();
        }

        using var watch = awaitsReceipts ? ReceiptWatch.Request() : default;
        for (var i = 0; i < links.Length; i++)
        {
            if (haveSent[i])
            {
                links[i].Follow(watch);
            }
        }
    }

    /// <summary>Disposing of it sends what has gathered, so the thread must hold no partition's lock then.</summary>
    public readonly struct Gathering(CopyLinks? links, bool awaitsReceipts) : IDisposable
    {
        public void Dispose()
        {
            if (links is not null)
            {
                Interlocked.Decrement(ref links._batchesRunning);
                links.SendNow(awaitsReceipts);
            }
        }
    }
}
