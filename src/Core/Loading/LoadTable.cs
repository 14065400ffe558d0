namespace Orleans.AdaptiveCache.Loading;

/// <summary>Who is loading which key: the one way in which callers share a load, in-process and as clients of a cluster.</summary>
/// <remarks>
/// <list type="number">
/// <item>A caller joins the current load of its key, or becomes the first of a new one and must then see it completed.</item>
/// <item>A write overtakes the key's load: it runs on for its waiters, but is neither joined nor cached.</item>
/// <item>Every caller leaves. When the last one has, a loader that is still running is cancelled.</item>
/// </list>
/// A key has at most one current load. A refresh has no callers to run on for, so overtaking cancels it.
/// Nothing but the keys' comparer is called under the lock, so any other lock may be held around these calls.
/// </remarks>
internal sealed class LoadTable<TKey, TResult>(IEqualityComparer<TKey>? comparer = null)
    where TKey : notnull
{
    private readonly Lock _gate = new();
    private readonly Dictionary<TKey, SharedLoad<TResult>> _current = new(comparer);
    private readonly HashSet<SharedLoad<TResult>> _overtaken = [];
    private readonly TagRemovals _tagRemovals = new();

    // Read without the lock, so that writes and evictions pay nothing while there is nothing to overtake.
    private int _currentCount;
    private int _refreshCount;

    /// <summary>Takes the place of a refresh: the caller has missed, so the entry that was being refreshed is gone.</summary>
    public SharedLoad<TResult> Join(TKey key, string[] tags, out bool isFirst)
    {
        lock (_gate)
        {
            var load = FindJoinable(key);
            isFirst = load is null;
            return load is null ? Add(key, new SharedLoad<TResult> { Tags = tags }) : AddWaiter(load);
        }
    }

    /// <summary>Moves a caller from the load that it joined to the one under the lease that the cluster then told it of.</summary>
    /// <param name="key">The key.</param>
    /// <param name="joined">The load that it joined. It stays there if that has this lease, or has none yet.</param>
    /// <param name="lease">The lease.</param>
    /// <param name="isFirst">Whether it is the first to be told of the lease.</param>
    public SharedLoad<TResult> JoinUnderLease(TKey key, SharedLoad<TResult> joined, long lease, out bool isFirst)
    {
        lock (_gate)
        {
            var load = joined;
            if ((load.Lease ?? lease) != lease)
            {
                load = FindJoinable(key);
                load = load is not null && (load.Lease ?? lease) == lease ? AddWaiter(load) : Add(key, new SharedLoad<TResult>());
                Leave(key, joined);
            }

            isFirst = load.Lease is null;
            load.Lease = lease;
            return load;
        }
    }

    /// <summary>Begins a refresh, unless the key is being loaded or its last refresh is still backing off.</summary>
    public SharedLoad<TResult>? TryBeginRefresh(TKey key, long now)
    {
        // The caller has a hit, which never waits; the next one can begin the refresh just as well.
        if (!_gate.TryEnter())
        {
            return null;
        }

        try
        {
            return _current.TryGetValue(key, out var load) && now < load.RetryAt ? null : BeginRefresh(key);
        }
        finally
        {
            _gate.Exit();
        }
    }

    public SharedLoad<TResult> BeginRefresh(TKey key)
    {
        lock (_gate)
        {
            return Add(key, new SharedLoad<TResult> { IsRefresh = true });
        }
    }

    public void Leave(TKey key, SharedLoad<TResult> load)
    {
        if (load.Standing == LoadStanding.Forgotten)
        {
            return;
        }

        lock (_gate)
        {
            if (--load.Waiters > 0)
            {
                return;
            }

            load.Cancel();
            if (load.IsCurrent)
            {
                Overtake(key);
            }

            _overtaken.Remove(load);
            load.Standing = LoadStanding.Forgotten;
        }
    }

    /// <summary>How many callers the key's current load has.</summary>
    public int CountWaiters(TKey key)
    {
        lock (_gate)
        {
            return _current.GetValueOrDefault(key)?.Waiters ?? 0;
        }
    }

    public void Overtake(TKey key)
    {
        if (Volatile.Read(ref _currentCount) != 0)
        {
            Overtake(key, onlyRefresh: false);
        }
    }

    /// <summary>Cancels the refresh of an entry that is gone. A load for callers who missed is not concerned.</summary>
    public void OvertakeRefresh(TKey key)
    {
        if (Volatile.Read(ref _refreshCount) != 0)
        {
            Overtake(key, onlyRefresh: true);
        }
    }

    public void OvertakeTagged(string tag)
    {
        lock (_gate)
        {
            if (_current.Count + _overtaken.Count > 0)
            {
                _tagRemovals.Add(tag);
            }

            foreach (var (key, load) in _current)
            {
                if (load.Tags.Contains(tag))
                {
                    Overtake(key, onlyRefresh: false);
                }
            }
        }
    }

    /// <summary>Gives a load the tags that its loader has set, and overtakes it if one may have been removed since it began.</summary>
    /// <returns>False in that case. Callers may have joined it after the removal, and must not get its value.</returns>
    public bool TryRetag(TKey key, SharedLoad<TResult> load, string[] tags)
    {
        lock (_gate)
        {
            var isOutdated = _tagRemovals.MayInclude(tags.Except(load.Tags), load.TagRemovalsBefore);
            load.Tags = tags;
            if (isOutdated && load.IsCurrent)
            {
                Overtake(key);
            }

            return !isOutdated;
        }
    }

    public void OvertakeAll()
    {
        lock (_gate)
        {
            foreach (var load in _current.Values)
            {
                Demote(load);
            }

            _current.Clear();
        }
    }

    public void CancelAll()
    {
        lock (_gate)
        {
            OvertakeAll();
            foreach (var load in _overtaken)
            {
                load.Cancel();
            }
        }
    }

    private static SharedLoad<TResult> AddWaiter(SharedLoad<TResult> load)
    {
        load.Waiters++;
        return load;
    }

    private SharedLoad<TResult>? FindJoinable(TKey key) =>
        _current.GetValueOrDefault(key) is { IsRefresh: false, Task.IsCompleted: false } load ? load : null;

    private SharedLoad<TResult> Add(TKey key, SharedLoad<TResult> load)
    {
        Overtake(key);
        load.TagRemovalsBefore = _tagRemovals.Position;
        _current.Add(key, load);
        if (load.IsRefresh)
        {
            _refreshCount++;
        }

        // A full fence: either the first caller's next look at the cache sees a concurrent write, or that write sees this load.
        Interlocked.Increment(ref _currentCount);
        return load;
    }

    private void Overtake(TKey key, bool onlyRefresh)
    {
        lock (_gate)
        {
            try
            {
                var isSpared = onlyRefresh && _current.GetValueOrDefault(key) is not { IsRefresh: true };
                if (!isSpared && _current.Remove(key, out var load))
                {
                    Demote(load);
                }
            }
            catch
            {
                // The comparer threw, so any of the loads may be the one whose value is now out of date.
                OvertakeAll();
                throw;
            }
        }
    }

    private void Demote(SharedLoad<TResult> load)
    {
        if (!load.IsCurrent)
        {
            return;
        }

        _currentCount--;
        var runsOn = !load.IsRefresh && load.Waiters > 0 && !load.Node.HasEnded;
        load.Standing = runsOn ? LoadStanding.Overtaken : LoadStanding.Forgotten;
        if (load.IsRefresh)
        {
            _refreshCount--;
            load.Cancel();
        }
        else if (runsOn)
        {
            _overtaken.Add(load);
        }
    }
}
