using Microsoft.Extensions.DependencyInjection;
using Orleans.AdaptiveCache.Direct;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Connections;

/// <summary>
/// The way to a cache's partitions from a client or a silo: one message per silo for any mix of keys, with redirects and retries
/// taken care of. Thread-safe; keep one per cache.
/// </summary>
/// <remarks>
/// Operations on a key run in the order of the array, and those of a later <see cref="SendAsync"/> run after those of one
/// that has returned, pending or not. Calls that overlap are unordered. A call waits for its slowest silo, so a batcher
/// should group by <see cref="CacheLayout.Owners"/>. While its silo lives, an operation runs exactly once. If the silo
/// dies without answering, conditional writes end as unknown and the rest go to the next owner.
/// </remarks>
internal sealed class CacheConnection(CacheRouter router)
{
    /// <summary>Connects through the Orleans client or silo of a host.</summary>
    public CacheConnection(string cacheName, IServiceProvider services)
        : this(cacheName, services.GetRequiredService<IGrainFactory>(), services.GetKeyedService<ILocalCache>(cacheName), services)
    {
    }

    public CacheConnection(string cacheName, IGrainFactory grains)
        : this(cacheName, grains, local: null, services: null)
    {
    }

    private CacheConnection(string cacheName, IGrainFactory grains, ILocalCache? local, IServiceProvider? services)
        : this(new CacheRouter(cacheName, grains, local, FindDialer(grains, services), ProtocolClock.Real, Random.Shared))
    {
    }

    public CacheRouter Router => router;

    public string CacheName => router.CacheName;

    /// <inheritdoc cref="CacheRouter.Layout"/>
    public CacheLayout? Layout => router.Layout;

    public IGrainFactory Grains => router.Grains;

    public ILocalCache? Local => router.Local;

    /// <inheritdoc cref="CacheRouter.GetLayoutAsync"/>
    public ValueTask<CacheLayout> GetLayoutAsync(TimeSpan timeout) => router.GetLayoutAsync(router.Clock.After(timeout));

    /// <inheritdoc cref="CacheRouter.FetchLayoutAsync"/>
    public Task FetchLayoutAsync() => router.FetchLayoutAsync();

    /// <inheritdoc cref="Delivery.SendAsync(CacheRouter, CacheOperation[], Deadline, bool)"/>
    public ValueTask<CacheResult[]> SendAsync(CacheOperation[] operations, TimeSpan timeout, bool mayPoll = false) =>
        Delivery.SendAsync(router, operations, router.Clock.After(timeout), mayPoll);

    /// <summary>As <see cref="SendAsync"/>, but also waits for whatever is pending.</summary>
    public async ValueTask<CacheResult[]> ExecuteAsync(CacheOperation[] operations, TimeSpan timeout)
    {
        var results = await SendAsync(operations, timeout).ConfigureAwait(false);
        for (var i = 0; i < results.Length; i++)
        {
            results[i] = await results[i].FinalAsync().ConfigureAwait(false);
        }

        return results;
    }

    /// <summary>Runs one operation to its end. Never throws.</summary>
    public ValueTask<CacheResult> ExecuteAsync(CacheOperation operation, TimeSpan timeout) =>
        router.TryExecuteLocal(in operation, out var result)
        ? result.FinalAsync()
        : Delivery.ExecuteAsync(router, operation, router.Clock.After(timeout));

    /// <summary>Runs an operation on every partition, such as a clear.</summary>
    /// <exception cref="CacheUnavailableException">It may not have run on all of them.</exception>
    /// <exception cref="ArgumentException">The operation is invalid.</exception>
    public async Task<CacheResult[]> BroadcastAsync(Func<int, CacheOperation> operation, TimeSpan timeout)
    {
        var layout = await GetLayoutAsync(timeout).ConfigureAwait(false);
        CacheOperation[] operations = [.. Enumerable.Range(0, layout.Owners.Length).Select(operation)];
        var results = await ExecuteAsync(operations, timeout).ConfigureAwait(false);
        CacheResult.ThrowIfAnyFailed(operations, results);
        return results;
    }

    /// <summary>Follows every silo's invalidations until cancelled, and then completes without throwing.</summary>
    public Task WatchAsync(IInvalidationListener listener, CancellationToken cancellationToken) =>
        new InvalidationWatcher(this, listener, cancellationToken).RunAsync();

    /// <inheritdoc cref="CacheRouter.Close"/>
    public void Close() => router.Close();

    private static DirectDialer? FindDialer(IGrainFactory grains, IServiceProvider? services) =>
        (grains as IClusterClient)?.ServiceProvider.GetService<DirectDialer>() ?? services?.GetService<DirectDialer>();
}
