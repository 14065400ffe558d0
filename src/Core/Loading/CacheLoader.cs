using System.Diagnostics.CodeAnalysis;
using Orleans.AdaptiveCache.Engine;

namespace Orleans.AdaptiveCache.Loading;

/// <summary>Get-or-create: one load per key however many callers, refresh ahead of expiry, and stale values when a load fails.</summary>
internal sealed class CacheLoader<TKey, TValue>(TableReader<TKey, TValue> reader, WriteFactory<TKey, TValue> writes, AdaptiveCacheOptions<TKey, TValue> options)
    where TKey : notnull
{
    private readonly TableWriter<TKey, TValue> _writer = reader.Writer;
    private readonly bool _cachesNulls = options.CacheNulls;
    private readonly bool _servesStale = options.StaleOnFailure is not null;
    private readonly bool _refreshesAhead = options.RefreshAhead is not null;

    /// <summary>Reads a value, and claims its refresh if one is due and nobody else has.</summary>
    public bool TryGet(TKey key, [MaybeNullWhen(false)] out TValue value, out PendingLoad<TValue>? refresh)
    {
        refresh = null;
        if (!_refreshesAhead)
        {
            return reader.TryGet(key, out value);
        }

        var isHit = reader.TryGet(key, reader.Hasher.Hash(key), out value, out var reading);
        if (isHit && reading.Deadlines.RefreshAt <= reading.Now)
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
        lock (_writer.Gate)
        {
            _writer.ThrowIfDisposed();
            isFirst = false;
            if (reader.TryPeek(key, out value, out _))
            {
                return null;
            }

            if (_writer.Loads.TryGetValue(key, out var load))
            {
                load.Waiters++;
                return load;
            }

            isFirst = true;
            return _writer.Loads[key] = new PendingLoad<TValue>();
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

        lock (_writer.Gate)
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
        if (!_writer.Gate.TryEnter())
        {
            return null;
        }

        try
        {
            var isDue = !_writer.Loads.ContainsKey(key) && reader.TryPeek(key, out _, out var deadlines) && deadlines.RefreshAt <= reader.Clock.Now;
            return isDue ? _writer.Loads[key] = new PendingLoad<TValue>() : null;
        }
        finally
        {
            _writer.Gate.Exit();
        }
    }

    private async Task RunAsync<TState>(PendingLoad<TValue> load, LoadRequest<TKey, TValue, TState> request, bool isRefresh)
    {
        LoadNode.Current = load;
        try
        {
            var value = await request.Loader(request.Key, request.State, load.CancellationToken).ConfigureAwait(false);
            LoadNode.Current = null;

            // A null that is not to be cached is written as already expired, which removes the value it would replace.
            var write = value is null && !_cachesNulls
                ? new Write<TKey, TValue>(request.Key, value, reader.Hasher.Hash(request.Key), Weight: 1, Deadlines: default)
                : writes.Create(request.Key, value, request.Expiration);
            _writer.CompleteLoad(write, load);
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
            _writer.Log.RefreshFailed(exception);
        }

        if (!_servesStale || load.CancellationToken.IsCancellationRequested || !reader.TryPeek(key, out var stale, out _, allowStale: true))
        {
            load.Fail(exception);
            return;
        }

        if (!isRefresh)
        {
            _writer.Log.ServedStale(exception);
        }

        load.Succeed(stale);
    }

    private void Withdraw(TKey key, PendingLoad<TValue> load)
    {
        lock (_writer.Gate)
        {
            if (_writer.Loads.GetValueOrDefault(key) == load)
            {
                _writer.Loads.Remove(key);
            }
        }
    }
}
