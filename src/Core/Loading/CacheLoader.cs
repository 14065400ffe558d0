using System.Diagnostics.CodeAnalysis;
using Orleans.AdaptiveCache.Engine;

namespace Orleans.AdaptiveCache.Loading;

/// <summary>Get-or-create: one load per key however many callers, refresh ahead of expiry, and stale values when a load fails.</summary>
internal sealed class CacheLoader<TKey, TValue>(CacheEngine<TKey, TValue> engine, AdaptiveCacheOptions<TKey, TValue> options)
    : IWriteObserver<TKey>
    where TKey : notnull
{
    private readonly TableWriter<TKey, TValue> _writer = engine.Writer;
    private readonly TableReader<TKey, TValue> _reader = engine.Reader;
    private readonly Lock _gate = new();
    private readonly System.Collections.Concurrent.ConcurrentDictionary<TKey, PendingLoad<TValue>> _loads = new(options.Comparer);
    private volatile bool _hasLoaded;
    private readonly bool _cachesNulls = options.CacheNulls;
    private readonly bool _servesStale = options.StaleOnFailure is not null;
    private readonly bool _refreshesAhead = options.RefreshAhead is not null;

    public void OnWritten(TKey key)
    {
        if (_hasLoaded)
        {
            lock (_gate)
            {
                _loads.TryRemove(key, out _);
            }
        }
    }

    public void OnLeft(TKey key)
    {
    }

    public void OnCleared()
    {
        lock (_gate)
        {
            _loads.Clear();
        }
    }

    public void Dispose() => Array.ForEach([.. _loads.Values], load => load.Cancel());

    /// <summary>Reads a value, and claims its refresh if one is due and nobody else has.</summary>
    public bool TryGet(TKey key, [MaybeNullWhen(false)] out TValue value, out PendingLoad<TValue>? refresh)
    {
        refresh = null;
        if (!_refreshesAhead)
        {
            return _reader.TryGet(key, out value);
        }

        var isHit = _reader.TryGet(key, engine.Hasher.Hash(key), out value, out var reading);
        if (isHit && reading.IsRefreshDue)
        {
            refresh = TryClaimRefresh(key);
        }

        return isHit;
    }

    /// <summary>Runs on the thread pool with the caller's async locals, but owes nothing to the caller's token.</summary>
    public void Refresh<TState>(PendingLoad<TValue> refresh, LoadRequest<TKey, TValue, TState> request) =>
        _ = Task.Run(() => RunAsync(refresh, request, isRefresh: true));

    /// <summary>The token ends only this caller's wait. The loader is cancelled when nobody waits any more.</summary>
    public async ValueTask<TValue> LoadAsync<TState>(LoadRequest<TKey, TValue, TState> request, CancellationToken cancellationToken)
    {
        cancellationToken.ThrowIfCancellationRequested();
        if (Join(request.Key, out var isFirst, out var value) is not { } load)
        {
            return value!;
        }

        try
        {
            using var wait = Begin(load, request, isFirst);
            return await load.Result.WaitAsync(cancellationToken).ConfigureAwait(false);
        }
        finally
        {
            Leave(request.Key, load);
        }
    }

    /// <summary>Blocks on the load itself, so that waking up needs no thread from the pool.</summary>
    public TValue Load<TState>(LoadRequest<TKey, TValue, TState> request)
    {
        if (Join(request.Key, out var isFirst, out var value) is not { } load)
        {
            return value!;
        }

        try
        {
            using var wait = Begin(load, request, isFirst);
            return load.Result.GetAwaiter().GetResult();
        }
        finally
        {
            Leave(request.Key, load);
        }
    }

    /// <returns>The load to wait for, or null if a value has arrived since the caller missed.</returns>
    private PendingLoad<TValue>? Join(TKey key, out bool isFirst, out TValue? value)
    {
        lock (_gate)
        {
            _hasLoaded = true;
            Interlocked.MemoryBarrier();
            _writer.ThrowIfDisposed();
            isFirst = false;
            if (_reader.TryPeek(key, out value, out _))
            {
                return null;
            }

            if (_loads.TryGetValue(key, out var load))
            {
                load.Waiters++;
                return load;
            }

            isFirst = true;
            return _loads[key] = new PendingLoad<TValue>();
        }
    }

    private LoadNode.Wait Begin<TState>(PendingLoad<TValue> load, LoadRequest<TKey, TValue, TState> request, bool isFirst)
    {
        var wait = load.BeginWait();
        if (isFirst)
        {
            _ = RunAsync(load, request, isRefresh: false);
        }

        return wait;
    }

    private void Leave(TKey key, PendingLoad<TValue> load)
    {
        if (load.Result.IsCompleted)
        {
            return;
        }

        lock (_gate)
        {
            if (--load.Waiters == 0)
            {
                Withdraw(key, load);
                load.Cancel();
            }
        }
    }

    private PendingLoad<TValue>? TryClaimRefresh(TKey key)
    {
        // This is a hit, which never waits; the next one can claim the refresh just as well.
        if (!_gate.TryEnter())
        {
            return null;
        }

        try
        {
            _hasLoaded = true;
            var isDue = !_loads.ContainsKey(key) && _reader.TryPeek(key, out _, out var deadlines) && deadlines.RefreshAt <= engine.Clock.Now;
            return isDue ? _loads[key] = new PendingLoad<TValue>() : null;
        }
        finally
        {
            _gate.Exit();
        }
    }

    private async Task RunAsync<TState>(PendingLoad<TValue> load, LoadRequest<TKey, TValue, TState> request, bool isRefresh)
    {
        LoadNode.Current = load;
        try
        {
            var value = await request.Loader(request.Key, request.State, load.CancellationToken).ConfigureAwait(false);
            LoadNode.Current = null;

            if (value is null && !_cachesNulls)
            {
                _writer.RemoveIf(request.Key, load, load => _loads.GetValueOrDefault(request.Key) == load);
            }
            else
            {
                var write = engine.Writes.Create(request.Key, value, request.Expiration);
                _writer.SetIf(write, load, load => _loads.GetValueOrDefault(request.Key) == load);
            }

            load.Succeed(value);
        }
        catch (Exception exception)
        {
            Withdraw(request.Key, load);
            Recover(load, request.Key, exception, isRefresh);
        }
    }

    private void Recover(PendingLoad<TValue> load, TKey key, Exception exception, bool isRefresh)
    {
        if (isRefresh && !load.CancellationToken.IsCancellationRequested)
        {
            engine.Log.RefreshFailed(exception);
        }

        if (!_servesStale || load.CancellationToken.IsCancellationRequested || !_reader.TryPeek(key, out var stale, out _, allowStale: true))
        {
            load.Fail(exception);
            return;
        }

        if (!isRefresh)
        {
            engine.Log.ServedStale(exception);
        }

        load.Succeed(stale);
    }

    private void Withdraw(TKey key, PendingLoad<TValue> load)
    {
        lock (_gate)
        {
            if (_loads.GetValueOrDefault(key) == load)
            {
                _loads.TryRemove(key, out _);
            }
        }
    }
}
