using Orleans.AdaptiveCache.Direct;
using Orleans.Services;

namespace Orleans.AdaptiveCache.Protocol;

/// <summary>A silo's door to the partitions that it holds. Call it through a connection, which routes and retries.</summary>
[Alias("adaptive-cache.endpoint")]
internal interface ICacheEndpoint : IGrainService
{
    /// <summary>Runs a batch and answers at once; whatever has to wait is reported as pending.</summary>
    /// <param name="batch">The batch.</param>
    /// <param name="relayTo">The silo to pass the call on to; null if it is for this one.</param>
    [Alias("Execute")]
    ValueTask<CacheReply> ExecuteAsync(CacheBatch batch, SiloAddress? relayTo = null);

    /// <summary>Waits for the pending results of a batch, and returns only those.</summary>
    /// <inheritdoc cref="ExecuteAsync" path="/param"/>
    [Alias("Collect")]
    Task<CacheReply> CollectAsync(BatchId batch, SiloAddress? relayTo = null);

    /// <summary>Tells how to send batches over a direct connection; null if the silo takes none.</summary>
    [Alias("OfferDirect")]
    Task<DirectOffer?> OfferDirectAsync();

    /// <inheritdoc cref="ICacheCatalogGrain.GetLayoutAsync"/>
    [Alias("GetLayout")]
    Task<CacheLayout> GetLayoutAsync(string cacheName);

    /// <summary>
    /// Returns the invalidations from a position on, as soon as there are any, or none after a second. -1 asks for the current position.
    /// </summary>
    [Alias("Watch")]
    Task<Invalidations> WatchAsync(string cacheName, long position);
}

/// <summary>A stretch of one silo's numbered invalidations.</summary>
/// <param name="Next">The position to ask for next.</param>
/// <param name="Everything">Some were missed, or a partition was cleared or lost: every near copy is suspect.</param>
/// <param name="Keys">The keys of watched entries that were replaced, removed or evicted.</param>
/// <param name="Versions">The versions of those entries.</param>
/// <param name="SiloCount">How many silos host the cache; a change tells the watcher to look for new ones.</param>
[GenerateSerializer, Immutable, Alias("adaptive-cache.invalidations")]
internal sealed record Invalidations(
    [property: Id(0)] long Next,
    [property: Id(1)] bool Everything,
    [property: Id(2)] string[] Keys,
    [property: Id(3)] long[] Versions,
    [property: Id(4)] int SiloCount);
