using System.Collections.Concurrent;
using Microsoft.Extensions.DependencyInjection;
using Orleans.AdaptiveCache.Direct;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Connections;

/// <summary>
/// The way to a cache's partitions from a client or a silo: one message per silo for any mix of keys, with routing,
/// redirects and retries done here. Thread-safe; keep one per cache.
/// </summary>
/// <remarks>
/// Operations on a key run in the order of the array, and those of a later <see cref="SendAsync"/> run after those of one
/// that has returned, pending or not. Calls that overlap are unordered. A call waits for its slowest silo, so a batcher
/// should group by <see cref="CacheLayout.Owners"/>. While its silo lives, an operation runs exactly once. If the silo
/// dies without answering, conditional writes end as unknown and the rest go to the next owner.
/// </remarks>
internal sealed class CacheConnection
{
    private readonly ConcurrentDictionary<SiloAddress, SiloChannel> _channels = new();
    private readonly DirectDialer? _dialer;

    /// <summary>Connects through the Orleans client or silo of a host.</summary>
    public CacheConnection(string cacheName, IServiceProvider services)
        : this(cacheName, services.GetRequiredService<IGrainFactory>(), services.GetKeyedService<ILocalCache>(cacheName)) =>
        _dialer ??= services.GetService<DirectDialer>();

    public CacheConnection(string cacheName, IGrainFactory grains, ILocalCache? local = null)
    {
        _dialer = (grains as IClusterClient)?.ServiceProvider.GetService<DirectDialer>();
        CacheName = cacheName;
        Grains = grains;
        Local = local;
        Layouts = new LayoutSource(cacheName, grains, local);
    }

    public string CacheName { get; }

    /// <summary>The latest known layout, a new object whenever it changes; null before the first call has reached the cluster.</summary>
    public CacheLayout? Layout => Layouts.Current;

    internal IGrainFactory Grains { get; }

    internal ILocalCache? Local { get; }

    internal LayoutSource Layouts { get; }

    /// <summary>Gets the layout, waiting for the cluster if none is known yet.</summary>
    /// <exception cref="CacheUnavailableException">The cluster was not reached in time, or no silo hosts the cache.</exception>
    public async ValueTask<CacheLayout> GetLayoutAsync(TimeSpan timeout)
    {
        var deadline = Deadline.After(timeout);
        for (var round = 0; Layout is null && (round == 0 || !deadline.HasPassed); round++)
        {
            await Backoff(round, deadline).ConfigureAwait(false);
            await Layouts.RefreshAsync().WaitAsync(deadline.Remaining).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }

        return Layout ?? throw new CacheUnavailableException(
            Layouts.Failure is CacheUnavailableException known ? known.Message : $"Cache '{CacheName}' could not be reached in time.", Layouts.Failure);
    }

    /// <summary>Runs an operation at once if this process holds its partition. The result may be pending.</summary>
    public bool TryExecuteLocal(in CacheOperation operation, out CacheResult result)
    {
        result = Local?.Execute(in operation) ?? default;
        return result.Status > ResultStatus.Moved;
    }

    /// <summary>
    /// Returns a result for each operation once all have been accepted or have failed; some may be pending. Never throws:
    /// one bad operation fails alone. There is no limit on the array, which is split as needed and must not change meanwhile.
    /// </summary>
    /// <param name="operations">The operations.</param>
    /// <param name="timeout">For how long to try.</param>
    /// <param name="mayPoll">Whether this thread has nothing better to do than to watch for a prompt reply.</param>
    public ValueTask<CacheResult[]> SendAsync(CacheOperation[] operations, TimeSpan timeout, bool mayPoll = false) =>
        new Delivery(this, operations, Deadline.After(timeout), mayPoll).RunAsync();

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
    public ValueTask<CacheResult> ExecuteAsync(CacheOperation operation, TimeSpan timeout)
    {
        return TryExecuteLocal(in operation, out var result) ? result.FinalAsync() : RemotelyAsync(operation, timeout);

        async ValueTask<CacheResult> RemotelyAsync(CacheOperation operation, TimeSpan timeout) =>
            (await ExecuteAsync([operation], timeout).ConfigureAwait(false))[0];
    }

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

    internal SiloChannel ChannelTo(SiloAddress silo)
    {
        if (_channels.TryGetValue(silo, out var channel))
        {
            return channel;
        }

        foreach (var gone in _channels.Keys.Except(Layout!.Silos))
        {
            _channels.TryRemove(gone, out _);
        }

        return _channels.GetOrAdd(silo, new SiloChannel(silo, Grains, Layouts, _dialer));
    }

    /// <summary>Nothing before the first two rounds, since one redirect is normal; then 2 ms, doubling to 128 ms.</summary>
    internal static Task Backoff(int round, Deadline deadline) =>
        round < 2 ? Task.CompletedTask : Task.Delay(deadline.Within(TimeSpan.FromMilliseconds(1 << Math.Min(round - 1, 7))));
}
