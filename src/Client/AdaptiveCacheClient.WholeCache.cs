using System.Runtime.CompilerServices;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache;

public sealed partial class AdaptiveCacheClient
{
    private const int PageSize = 1000;

    private ICacheCoordinatorGrain Coordinator => Pipeline.Connection.Grains.GetCacheCoordinator(CacheName);

    /// <summary>
    /// Removes every entry that carries a tag, from memory and the durable store. Loads under way with that tag will not be stored.
    /// </summary>
    /// <param name="tag">The tag.</param>
    /// <param name="cancellationToken">Ends the wait.</param>
    /// <returns>How many were in the cluster's memory.</returns>
    public async ValueTask<long> RemoveByTagAsync(string tag, CancellationToken cancellationToken = default)
    {
        if (CacheLimits.CheckTag(tag) is { } problem)
        {
            throw new ArgumentException(problem, nameof(tag));
        }

        var results = await Pipeline.BroadcastAsync(partition => CacheOperation.RemoveByTag(partition, tag), cancellationToken)
            .ConfigureAwait(false);
        return results.Sum(result => result.Number);
    }

    /// <summary>Removes every entry, from memory and the durable store. Loads that are under way will not be stored.</summary>
    /// <param name="cancellationToken">Ends the wait.</param>
    /// <returns>A task that completes when every partition is empty.</returns>
    public async ValueTask ClearAsync(CancellationToken cancellationToken = default) =>
        await Pipeline.BroadcastAsync(CacheOperation.Clear, cancellationToken).ConfigureAwait(false);

    /// <summary>Counts the entries in the cluster's memory, including expired ones that have not been freed yet.</summary>
    /// <param name="cancellationToken">Ends the wait.</param>
    /// <returns>The count.</returns>
    public async ValueTask<long> CountAsync(CancellationToken cancellationToken = default) =>
        (await Pipeline.BroadcastAsync(CacheOperation.GetStatistics, cancellationToken).ConfigureAwait(false))
            .Sum(result => (long)result.Statistics.Count);

    /// <summary>Streams the entries in the cluster's memory, in no order and without effect on policy or statistics.</summary>
    /// <remarks>Not a snapshot: an entry that stays throughout is seen once, or again if its partition moves meanwhile.</remarks>
    /// <typeparam name="T">The type of every value in the cache.</typeparam>
    /// <param name="cancellationToken">Ends the enumeration.</param>
    /// <returns>The keys and values.</returns>
    public IAsyncEnumerable<KeyValuePair<string, T>> GetEntriesAsync<T>(CancellationToken cancellationToken = default) =>
        ReadAllAsync(values: true, cancellationToken).Select(
            item => KeyValuePair.Create(item.Key, Codec.Decode<T>(item.Key, item.Value, Pipeline.SharesValues)));

    /// <summary>Streams the keys of <see cref="GetEntriesAsync"/>, without fetching their values.</summary>
    /// <param name="cancellationToken">Ends the enumeration.</param>
    /// <returns>The keys.</returns>
    public IAsyncEnumerable<string> GetKeysAsync(CancellationToken cancellationToken = default) =>
        ReadAllAsync(values: false, cancellationToken).Select(item => item.Key);

    /// <summary>Streams the values of <see cref="GetEntriesAsync"/>.</summary>
    /// <typeparam name="T">The type of every value in the cache.</typeparam>
    /// <param name="cancellationToken">Ends the enumeration.</param>
    /// <returns>The values.</returns>
    public IAsyncEnumerable<T> GetValuesAsync<T>(CancellationToken cancellationToken = default) =>
        GetEntriesAsync<T>(cancellationToken).Select(entry => entry.Value);

    /// <summary>Changes the capacity of the whole cache.</summary>
    /// <param name="capacity">The new capacity, in the cache's <see cref="CapacityUnit"/>; at least the partition count.</param>
    /// <param name="cancellationToken">Ends the wait.</param>
    /// <returns>A task that completes when every responsive silo has the new capacity.</returns>
    public async ValueTask ResizeAsync(long capacity, CancellationToken cancellationToken = default) =>
        await CoordinateAsync(() => Coordinator.ResizeAsync(capacity), isWrite: true, cancellationToken).ConfigureAwait(false);

    /// <summary>Gets the statistics of the whole cache, with its active policy and recent switches. Near hits are not in them.</summary>
    /// <param name="cancellationToken">Ends the wait.</param>
    /// <returns>The statistics.</returns>
    public async ValueTask<ClusterCacheStatistics> GetStatisticsAsync(CancellationToken cancellationToken = default)
    {
        var call = await CoordinateAsync(() => Coordinator.GetStatisticsAsync(), isWrite: false, cancellationToken).ConfigureAwait(false);
        return await call.ConfigureAwait(false);
    }

    /// <summary>Gets the statistics of this client's near cache.</summary>
    /// <returns>The statistics, or null if it has none.</returns>
    public CacheStatistics? GetNearCacheStatistics() => Pipeline.Near?.GetStatistics();

    private async IAsyncEnumerable<CacheItem> ReadAllAsync(bool values, [EnumeratorCancellation] CancellationToken cancellationToken)
    {
        var cache = await Pipeline.DescribeAsync(cancellationToken).ConfigureAwait(false);
        for (var partition = 0; partition < cache.PartitionCount; partition++)
        {
            for (long? cursor = 0; cursor is not null;)
            {
                Pipeline.ThrowIfEnded(cancellationToken);
                var read = Pipeline.Connection.ExecuteAsync(
                    CacheOperation.ReadPage(partition, cursor.Value, PageSize, values), Pipeline.Timeout);
                var page = (await read.AsTask().WaitAsync(cancellationToken).ConfigureAwait(false)).ThrowIfFailure().Page;
                cursor = page.NextCursor;
                foreach (var item in page.Items)
                {
                    yield return item;
                }
            }
        }
    }

    /// <summary>Returns the call once it has succeeded, and reports Orleans' failures as every other call does.</summary>
    private async Task<TCall> CoordinateAsync<TCall>(Func<TCall> start, bool isWrite, CancellationToken cancellationToken)
        where TCall : Task
    {
        await Pipeline.DescribeAsync(cancellationToken).ConfigureAwait(false);
        try
        {
            var call = start();
            call.Ignore();
            await call.WaitAsync(Pipeline.Timeout, cancellationToken).ConfigureAwait(false);
            return call;
        }
        catch (Exception exception) when (exception is TimeoutException or OrleansException)
        {
            throw new CacheUnavailableException($"The coordinator of cache '{CacheName}' did not answer.", exception)
            {
                OutcomeUnknown = isWrite,
            };
        }
    }
}
