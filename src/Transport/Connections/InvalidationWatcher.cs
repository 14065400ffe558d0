using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Connections;

/// <summary>Keeps one call open to each silo, which answers it as soon as it has invalidations. Silos keep no state per watcher.</summary>
internal sealed class InvalidationWatcher(CacheConnection connection, IInvalidationListener listener, CancellationToken stopping)
{
    private static readonly TimeSpan Pause = TimeSpan.FromMilliseconds(250);

    public async Task RunAsync()
    {
        var watches = new Dictionary<SiloAddress, Task>();
        while (!stopping.IsCancellationRequested)
        {
            if (connection.Layout is null || watches.Values.All(watch => watch.IsCompleted))
            {
                await connection.FetchLayoutAsync().ConfigureAwait(false);
            }

            foreach (var ended in watches.Where(watch => watch.Value.IsCompleted).Select(watch => watch.Key).ToList())
            {
                watches.Remove(ended);
            }

            foreach (var silo in (connection.Layout?.Silos ?? []).Where(silo => !watches.ContainsKey(silo)))
            {
                watches[silo] = WatchAsync(silo);
            }

            await Task.Delay(Pause, stopping).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }

        await Task.WhenAll(watches.Values).ConfigureAwait(false);
    }

    private async Task WatchAsync(SiloAddress silo)
    {
        var number = Random.Shared.Next(CacheAddresses.EndpointsPerSilo);
        var endpoint = connection.Grains.GetGrain<ICacheEndpoint>(CacheAddresses.Endpoint(silo, number));
        var position = -1L;
        while (!stopping.IsCancellationRequested && !connection.Router.HasLeft(silo))
        {
            var news = await AskAsync(endpoint, position).ConfigureAwait(false);
            if (news is not null)
            {
                Deliver(news);
                position = news.Next;
            }
            else
            {
                await Task.Delay(Pause, stopping).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            }

            if (news?.SiloCount != connection.Layout!.Silos.Length && !stopping.IsCancellationRequested)
            {
                await connection.FetchLayoutAsync().ConfigureAwait(false);
            }
        }

        // The silo is gone, and its last invalidations may have gone with it.
        if (!stopping.IsCancellationRequested)
        {
            listener.OnInvalidatedAll();
        }
    }

    private async Task<Invalidations?> AskAsync(ICacheEndpoint endpoint, long position)
    {
        try
        {
            var call = endpoint.WatchAsync(connection.CacheName, position);
            call.Ignore();
            return await call.WaitAsync(DeliveryTiming.WatchTimeout, stopping).ConfigureAwait(false);
        }
        catch (Exception)
        {
            // Whatever the cause, the next call asks from the same position, so nothing is skipped.
            return null;
        }
    }

    private void Deliver(Invalidations news)
    {
        if (news.Everything)
        {
            listener.OnInvalidatedAll();
        }

        for (var i = 0; i < news.Keys.Length; i++)
        {
            listener.OnInvalidated(news.Keys[i], news.Versions[i]);
        }
    }
}
