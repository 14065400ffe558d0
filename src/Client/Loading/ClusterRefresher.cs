using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Loading;

/// <summary>Reloads entries in the background, under the lease that a partition adds to a hit when a refresh is due.</summary>
/// <remarks>
/// Callers who miss wait for whoever has the key's lease, so a refresh watches its entry and gives up when that is gone.
/// A failed refresh keeps the lease while it rests, which makes every client of the cluster back off with it.
/// </remarks>
internal sealed class ClusterRefresher(CachePipeline pipeline, LeaseKeeper leases, RefreshBackoff backoff, TimeProvider time)
{
    private static readonly TimeSpan ShortestWatch = TimeSpan.FromMilliseconds(1);

    private readonly LoadTable<string, LoadOutcome> _refreshes = new();

    /// <summary>Runs with the caller's async locals, but owes nothing to the caller's token.</summary>
    public async Task RefreshAsync<TState, T>(ClusterLoadRequest<TState, T> request, CacheResult hit)
    {
        var refresh = _refreshes.BeginRefresh(request.Key);
        refresh.Lease = hit.Number;
        using var ended = CancellationTokenSource.CreateLinkedTokenSource(refresh.CancellationToken);
        var token = ended.Token;
        try
        {
            using var extension = leases.Keep(request.Key, refresh);
            var watch = WatchAsync(request.Key, hit, token);
            var attempt = Task.Run(() => AttemptAsync(request, refresh, token));
            watch.Ignore();
            attempt.Ignore();

            // The refresh's own task completes only if the loader stalls.
            await Task.WhenAny(attempt, watch, refresh.Task).ConfigureAwait(false);
        }
        finally
        {
            // If the loader was never called, the other keys of a bulk refresh must not wait for this one.
            request.Batched?.Pass();
            _refreshes.Leave(request.Key, refresh);
            leases.Release(request.Key, refresh.Lease);
            await ended.CancelAsync().ConfigureAwait(false);
        }
    }

    /// <summary>Ends the refresh of a key that a caller has just missed, without waiting for the watch to notice.</summary>
    public void OnMissed(string key) => _refreshes.OvertakeRefresh(key);

    public void OnLoaded(string key) => backoff.OnLoaded(HashOf(key));

    public void CancelAll() => _refreshes.CancelAll();

    private static int HashOf(string key) => key.GetHashCode(StringComparison.Ordinal);

    private async Task AttemptAsync<TState, T>(
        ClusterLoadRequest<TState, T> request, SharedLoad<LoadOutcome> refresh, CancellationToken ended)
    {
        try
        {
            if (await leases.LoadAsync(request, refresh).ConfigureAwait(false) is { Stored: not null })
            {
                OnLoaded(request.Key);
                return;
            }
        }
        catch (Exception exception) when (!refresh.CancellationToken.IsCancellationRequested)
        {
            backoff.Warn(exception);
        }

        await Task.Delay(backoff.OnFailed(HashOf(request.Key)), time, ended).ConfigureAwait(false);
    }

    /// <summary>Completes when the entry has expired, or has been evicted, removed or replaced.</summary>
    private async Task WatchAsync(string key, CacheResult hit, CancellationToken ended)
    {
        var entry = hit;
        while (entry.IsFailure || (entry.Status == ResultStatus.Found && entry.Version == hit.Version))
        {
            var expiresFirst = entry.TimeToLive > TimeSpan.Zero && entry.TimeToLive < leases.ExtensionPeriod;
            await Task.Delay(expiresFirst ? entry.TimeToLive + ShortestWatch : leases.ExtensionPeriod, time, ended).ConfigureAwait(false);
            entry = await pipeline.ExecuteAsync(CacheOperation.Contains(key), ended).ConfigureAwait(false);
        }
    }
}
