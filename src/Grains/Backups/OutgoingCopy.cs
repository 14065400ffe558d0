using Orleans.AdaptiveCache.Connections;
using Orleans.AdaptiveCache.Partitions;
using Orleans.AdaptiveCache.Peers;

namespace Orleans.AdaptiveCache.Backups;

/// <summary>
/// One copy of a partition, as its holder sees it. <see cref="PartitionBackups"/> walks through its life. Callers hold the partition's
/// lock, except that the link's two calls take it themselves.
/// </summary>
internal sealed class OutgoingCopy
{
    private const int MostKeysWhenBound = 256;

    // Writers that outrun the copying would otherwise keep the copy behind for ever.
    private const int MaxCatchUpRounds = 16;
    private const long MostBytesWaiting = 64 << 20;

    private readonly PartitionBackups _owner;
    private readonly CopyLink _link;
    private CopyRound _open = new();
    private CopyRound? _sealed;
    private CopyRound? _spare;
    private Deadline _sealedAt;
    private int _catchUpRounds;
    private bool _isStarted;
    private bool _isQueued;
    private bool _isInFlight;
    private bool _isIdleRoundDue;
    private bool _hasSentEnd;
    private bool _isGone;

    // The copy keeps every change for the store until it is sent the whole queue again, which is done when that is no more to send.
    private long _queueBytesSent;
    private long _queueBytesSince;
    private bool _needsWholeQueue = true;

    /// <param name="owner">The partition's copies.</param>
    /// <param name="link">The way to its silo.</param>
    /// <param name="identity">The copy.</param>
    /// <param name="isCurrent">Whether it comes from the partition's last holder; otherwise it is new.</param>
    public OutgoingCopy(PartitionBackups owner, CopyLink link, BoundCopy identity, bool isCurrent)
    {
        _owner = owner;
        _link = link;
        Identity = identity;
        IsBound = isCurrent;
        IsCurrent = isCurrent;
        _isStarted = isCurrent;
        _sealed = isCurrent ? null : CopyRound.OfEveryEntry();
        _sealedAt = owner.Clock.Now;
    }

    public BoundCopy Identity { get; }

    public SiloAddress Silo => Identity.Silo;

    /// <summary>Whether calls wait for it. That begins before the copy can take itself for current, and lasts until it is gone.</summary>
    public bool IsBound { get; private set; }

    /// <summary>Whether it is known to have every acknowledged change, and is to stay.</summary>
    public bool IsCurrent { get; private set; }

    public bool IsEnding { get; private set; }

    public bool IsAtRest => IsCurrent && _sealed is null && !_open.IsAwaited;

    /// <summary>A burst is not refused, only what piles up behind a silence.</summary>
    public bool IsOverloaded =>
        _open.Bytes + (_sealed?.Bytes ?? 0) >= MostBytesWaiting && _link.Silence >= DeliveryTiming.ResendAfterSilence;

    /// <summary>The last round that has anything which callers wait for.</summary>
    public CopyRound? LastAwaited => _open.IsAwaited ? _open : _sealed is { IsAwaited: true } ? _sealed : null;

    private bool HasChunk => !_isGone && !_isInFlight
        && (IsEnding || _sealed is not null || _open.IsAwaited
            || (!_owner.IsSuspended && (_open.HasChanges || _isIdleRoundDue || !IsCurrent)));

    public CopyRound? LastAwaitedFor(ReadOnlySpan<byte> key) => _open.Awaits(key) ? _open : _sealed?.Awaits(key) is true ? _sealed : null;

    public void OnChanged(ReadOnlySpan<byte> key, bool isAwaited)
    {
        _open.Keys.Add(key, isAwaited && IsBound);
        OnAdded(isAwaited);
    }

    public void OnTagRemoved(string? tag)
    {
        _open.AddRemovedTag(tag, IsBound);
        OnAdded(isAwaited: true);
    }

    public void OnUsed(string key) => _open.AddUse(key);

    public void OnQueued(MovingChange change)
    {
        if (IsBound)
        {
            _open.AddQueued(change);
            _queueBytesSince += change.Bytes;
            OnAdded(isAwaited: true);
        }
    }

    /// <summary>Completes when the copy has all that has changed so far.</summary>
    public Task FlushAsync()
    {
        OnAdded(isAwaited: true);
        return _open.Confirmed;
    }

    /// <summary>Has its silo discard it. Until that is confirmed, calls still wait.</summary>
    public void End()
    {
        IsEnding = true;
        IsCurrent = false;
        Wake();
    }

    /// <summary>It can never take over, so nobody waits for it any more.</summary>
    public void Release()
    {
        _sealed?.Confirm();
        _open.Confirm();
        Forget();
    }

    /// <summary>The partition is gone, and this copy may take over without what it has not confirmed.</summary>
    public void Abandon()
    {
        Fail("The partition left its silo before its backup had confirmed.", onlyOverdue: false);
        Forget();
    }

    public void Upkeep()
    {
        if (LastAwaited is not null)
        {
            Fail($"The backup on silo {Silo} has not confirmed within {BackupTiming.Patience.TotalSeconds} s.", onlyOverdue: true);
        }

        _isIdleRoundDue = _sealedAt.Plus(BackupTiming.IdleRound).HasPassed;
        Wake();
    }

    public void Wake()
    {
        if (!_isQueued && HasChunk)
        {
            _isQueued = true;
            _link.Enqueue(this, isUrgent: IsBound);
        }
    }

    /// <returns>The next chunk and about its size; null if there is none after all.</returns>
    public (CopyChunk Chunk, long Bytes)? ReadChunk(PageSpace space)
    {
        lock (_owner.Gate)
        {
            _isQueued = false;
            if (!HasChunk)
            {
                return null;
            }

            if (IsEnding)
            {
                _isInFlight = true;
                _hasSentEnd = true;
                return (new CopyChunk(_owner.Index, Identity.Id, Contents: null), 0);
            }

            try
            {
                var round = _sealed ?? Seal();
                var (chunk, bytes) = round.ReadChunk(_owner.Memory, space, _owner.Index, Identity.Id);
                chunk = chunk with { IsFirst = !_isStarted };
                _isStarted = true;
                _isInFlight = true;
                return (chunk, bytes);
            }
            catch
            {
                // Some keys may have been passed over, so the copy can never be current again.
                End();
                throw;
            }
        }
    }

    /// <param name="isKept">Whether its silo has applied the last chunk. If not, it has no such copy.</param>
    public void OnAnswered(bool isKept)
    {
        lock (_owner.Gate)
        {
            _isInFlight = false;
            if (_isGone)
            {
                return;
            }

            if (!isKept || _hasSentEnd)
            {
                Release();
                return;
            }

            if (_sealed is { IsExhausted: true } round)
            {
                _sealed = null;
                IsCurrent = round.State is not null && !IsEnding;
                IsBound = IsBound || _open.Keys.Count < MostKeysWhenBound || ++_catchUpRounds >= MaxCatchUpRounds;
                round.Confirm();
                Uncount(round);
                _spare = round.Recycle();
            }

            Wake();
        }
    }

    private void OnAdded(bool isAwaited)
    {
        if (isAwaited && IsBound && !_open.IsAwaited)
        {
            _open.IsAwaited = true;
            _link.Links.CountAwaited(1);
        }

        Wake();
    }

    private CopyRound Seal()
    {
        var round = _open;
        round.Seal(IsBound ? _owner.ReadState() : null, IsBound ? ListQueueIfDue() : null);
        _open = _spare ?? new CopyRound();
        _spare = null;
        _sealed = round;
        _sealedAt = _owner.Clock.Now;
        _isIdleRoundDue = false;
        return round;
    }

    private List<MovingChange>? ListQueueIfDue()
    {
        const long FewestBytesWorthListing = 1 << 20;
        var isDue = _needsWholeQueue || _queueBytesSince >= Math.Max(_queueBytesSent, FewestBytesWorthListing);
        if (_owner.Store is not { } store || !(isDue || (_queueBytesSent + _queueBytesSince > 0 && store.IsQueueEmpty)))
        {
            return null;
        }

        List<MovingChange> queue = [.. store.ListQueued().Select(MovingChange.Of)];
        _needsWholeQueue = false;
        _queueBytesSent = queue.Sum(change => change.Bytes);
        _queueBytesSince = 0;
        return queue;
    }

    private void Fail(string cause, bool onlyOverdue)
    {
        _sealed?.Fail(cause, onlyOverdue);
        _open.Fail(cause, onlyOverdue);
    }

    private void Forget()
    {
        Uncount(_sealed);
        Uncount(_open);
        _isGone = true;
        _sealed = null;
        _open = new CopyRound();
        _owner.Remove(this);
    }

    private void Uncount(CopyRound? round)
    {
        if (round is { IsAwaited: true })
        {
            _link.Links.CountAwaited(-1);
        }
    }
}
