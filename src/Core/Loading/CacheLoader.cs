using System.Diagnostics.CodeAnalysis;
using Orleans.AdaptiveCache.Engine;
using Orleans.AdaptiveCache.Expiry;

namespace Orleans.AdaptiveCache.Loading;

/// <summary>Get-or-create over a table in this process: one load per key, refresh ahead of expiry, and stale values on failure.</summary>
/// <remarks>
/// A load is registered before its first caller looks at the table again, and a write reports its key after it is visible.
/// So a load either finds the written value and does not run, or is overtaken and not cached.
/// </remarks>
internal sealed class CacheLoader<TKey, TValue> : IWriteObserver<TKey>, IDisposable
    where TKey : notnull
{
    private readonly CacheEngine<TKey, TValue> _engine;
    private readonly TableReader<TKey, TValue> _reader;
    private readonly RefreshBackoff _backoff;
    private readonly TimeProvider? _loadClock;
    private readonly bool _cachesNulls;
    private readonly bool _servesStale;
    private readonly bool _refreshesAhead;
    private volatile bool _isInUse;
    private volatile bool _isDisposed;

    public CacheLoader(CacheEngine<TKey, TValue> engine, AdaptiveCacheOptions<TKey, TValue> options)
    {
        _engine = engine;
        _reader = engine.Reader;
        _backoff = new RefreshBackoff(options.TimeProvider, engine.Log.Logger, engine.Log.CacheName);
        _loadClock = options.Adaptation.Objective == CacheObjective.LoadTime ? options.TimeProvider : null;
        _cachesNulls = options.CacheNulls;
        _servesStale = options.StaleOnFailure is not null;
        _refreshesAhead = options.RefreshAhead is not null;
        Comparer = options.Comparer;
        Loads = new LoadTable<TKey, TValue>(Comparer);
    }

    public IEqualityComparer<TKey>? Comparer { get; }

    public LoadTable<TKey, TValue> Loads { get; }

    /// <summary>Reads a value, and claims its refresh if one is due. The caller must pass that to <see cref="Refresh"/>.</summary>
    public bool TryGet(TKey key, [MaybeNullWhen(false)] out TValue value, out SharedLoad<TValue>? refresh)
    {
        refresh = null;
        if (!_refreshesAhead)
        {
            return _reader.TryGet(key, out value);
        }

        var isHit = _reader.TryGet(key, _engine.Hasher.Hash(key), out value, out var reading);
        if (isHit && reading.IsRefreshDue)
        {
            refresh = TryClaimRefresh(key);
        }

        return isHit;
    }

    public SharedLoad<TValue>? TryClaimRefresh(TKey key)
    {
        MarkInUse();
        return Loads.TryBeginRefresh(key, _engine.Clock.Now);
    }

    /// <summary>Runs on the thread pool with the caller's async locals, but owes nothing to the caller's token.</summary>
    public void Refresh<TRequest>(SharedLoad<TValue> refresh, TRequest request)
        where TRequest : ILoadRequest<TKey, TValue>
    {
        refresh.Tags = request.Tags;
        _ = Task.Run(() => RefreshAsync(refresh, request));
    }

    /// <summary>The token ends only this caller's wait. The loader is cancelled when nobody waits any more.</summary>
    public async ValueTask<TValue> LoadAsync<TRequest>(TRequest request, CancellationToken cancellationToken)
        where TRequest : ILoadRequest<TKey, TValue>
    {
        while (true)
        {
            cancellationToken.ThrowIfCancellationRequested();
            var load = Join(request.Key, request.Tags, out var isFirst);
            try
            {
                using var wait = isFirst ? Start(load, request) : load.Node.BeginWait();

                // By now the loader has been called, if it ever will be.
                request.Batched?.Pass();
                var value = await load.Task.WaitAsync(cancellationToken).ConfigureAwait(false);
                if (isFirst || load.Answer == LoadAnswer.Value)
                {
                    return value;
                }

                if (request.Batched is { } batched)
                {
                    batched.Answer = load.Answer;
                    return value;
                }
            }
            finally
            {
                Loads.Leave(request.Key, load);
            }
        }
    }

    /// <summary>Blocks on the load itself, so that waking up needs no thread from the pool.</summary>
    public TValue Load<TRequest>(TRequest request)
        where TRequest : ILoadRequest<TKey, TValue>
    {
        while (true)
        {
            var load = Join(request.Key, request.Tags, out var isFirst);
            try
            {
                using var wait = isFirst ? Start(load, request) : load.Node.BeginWait();
                var value = load.Task.GetAwaiter().GetResult();
                if (isFirst || load.Answer == LoadAnswer.Value)
                {
                    return value;
                }
            }
            finally
            {
                Loads.Leave(request.Key, load);
            }
        }
    }

    /// <summary>Puts a loaded value in the table, unless a write has overtaken its load.</summary>
    public void Keep(TKey key, TValue value, in Expiration expiration, SharedLoad<TValue> load)
    {
        if (value is null && !_cachesNulls)
        {
            KeepNothing(key, load);
            return;
        }

        Write<TKey, TValue> write;
        try
        {
            write = _engine.Writes.Create(key, value, expiration, load.LoadTime);
        }
        catch
        {
            _engine.Writer.Abandon(key, value);
            throw;
        }

        _engine.Writer.SetIf(write, load, static load => load.IsCurrent);
    }

    /// <summary>Ends a load whose value is not cached. The value that it would have replaced is out of date all the same.</summary>
    public void KeepNothing(TKey key, SharedLoad<TValue> load) => _engine.Writer.RemoveIf(key, load, static load => load.IsCurrent);

    /// <summary>When this returns, each load with the tag has either put its value in the table or never will.</summary>
    public void OvertakeTagged(string tag, TKey anyKey)
    {
        Loads.OvertakeTagged(tag);

        // Takes the table's lock and changes nothing, to wait for a load that was found current just before.
        _engine.Writer.RemoveIf(anyKey, state: 0, static _ => false);
    }

    public void Dispose()
    {
        _isDisposed = true;
        Loads.CancelAll();
    }

    void IWriteObserver<TKey>.OnWritten(TKey key)
    {
        if (_isInUse)
        {
            // The write must be visible before the loads are looked at, which a processor may otherwise do first.
            Interlocked.MemoryBarrier();
            Loads.Overtake(key);
        }
    }

    void IWriteObserver<TKey>.OnLeft(TKey key) => Loads.OvertakeRefresh(key);

    void IWriteObserver<TKey>.OnCleared() => Loads.OvertakeAll();

    private SharedLoad<TValue> Join(TKey key, string[] tags, out bool isFirst)
    {
        ObjectDisposedException.ThrowIf(_isDisposed, typeof(AdaptiveCache<TKey, TValue>));
        MarkInUse();
        return Loads.Join(key, tags, out isFirst);
    }

    /// <summary>Spares the writes of a cache that never loads their fence. Those under way at its first load get one from here.</summary>
    private void MarkInUse()
    {
        if (!_isInUse)
        {
            _isInUse = true;
            Interlocked.MemoryBarrierProcessWide();
        }
    }

    private LoadNode.LoadWait Start<TRequest>(SharedLoad<TValue> load, TRequest request)
        where TRequest : ILoadRequest<TKey, TValue>
    {
        try
        {
            var wait = load.Node.BeginWait();
            _ = RunAsync(load, request);
            return wait;
        }
        catch (Exception exception)
        {
            // Only memory can run out here, and those who have joined meanwhile must not wait for a load that never ran.
            load.Fail(exception);
            throw;
        }
    }

    /// <summary>Completes the load, whatever throws.</summary>
    private async Task RunAsync<TRequest>(SharedLoad<TValue> load, TRequest request)
        where TRequest : ILoadRequest<TKey, TValue>
    {
        try
        {
            // A value may have arrived since the caller missed.
            if (!_reader.TryPeek(request.Key, out var value, out _))
            {
                value = await load.RunAsync<TRequest, TValue>(request, _loadClock).ConfigureAwait(false);
                load.Answer = request.Batched?.Answer ?? LoadAnswer.Value;
                await request.KeepAsync(value, load).ConfigureAwait(false);
                if (_refreshesAhead)
                {
                    _backoff.OnLoaded(HashOf(request.Key));
                }
            }

            load.SetResult(value);
        }
        catch (Exception exception)
        {
            try
            {
                ServeStale(load, request.Key, exception);
            }
            finally
            {
                load.Fail(exception);
            }
        }
    }

    private void ServeStale(SharedLoad<TValue> load, TKey key, Exception exception)
    {
        if (_servesStale && !load.CancellationToken.IsCancellationRequested && _reader.TryPeek(key, out var stale, out _, allowStale: true))
        {
            LoadLog.ServedStale(_engine.Log.Logger, exception, _engine.Log.CacheName);
            load.SetResult(stale);
        }
    }

    private async Task RefreshAsync<TRequest>(SharedLoad<TValue> refresh, TRequest request)
        where TRequest : ILoadRequest<TKey, TValue>
    {
        try
        {
            // The entry may have been replaced or removed between the hit and the claim.
            if (!_reader.TryPeek(request.Key, out _, out var deadlines) || deadlines.RefreshAt > _engine.Clock.Now)
            {
                Loads.Leave(request.Key, refresh);
                return;
            }

            var value = await refresh.RunAsync<TRequest, TValue>(request, _loadClock).ConfigureAwait(false);
            await request.KeepAsync(value, refresh).ConfigureAwait(false);
            if (!refresh.IsCurrent)
            {
                _backoff.OnLoaded(HashOf(request.Key));
                return;
            }
        }
        catch (Exception exception)
        {
            if (!refresh.CancellationToken.IsCancellationRequested)
            {
                _backoff.Warn(exception);
            }
        }
        finally
        {
            request.Batched?.Pass();
        }

        // Nothing was written, so the entry is still due. The refresh keeps its place, and so keeps others away for a while.
        if (refresh.IsCurrent)
        {
            refresh.RetryAt = CacheClock.Add(_engine.Clock.Now, _backoff.OnFailed(HashOf(request.Key)).Ticks);
        }
    }

    private int HashOf(TKey key) => (int)_engine.Hasher.Hash(key);
}
