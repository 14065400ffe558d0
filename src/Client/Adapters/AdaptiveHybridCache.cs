using Microsoft.Extensions.Caching.Hybrid;
using Orleans.AdaptiveCache.Loading;
using Orleans.AdaptiveCache.Near;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Adapters;

/// <summary>The local level is a client's near cache and the distributed level is the cluster, so invalidations reach every node.</summary>
/// <remarks>
/// It owns both of its parts. Nothing is compressed on the wire, so <see cref="HybridCacheEntryFlags.DisableCompression"/> always
/// holds.
/// </remarks>
internal sealed class AdaptiveHybridCache(AdaptiveCacheClient client, LocalOnlyEntries localOnly, HybridSettings settings)
    : HybridCache, IDisposable
{
    private const string Wildcard = "*";

    private static readonly string[] NoTags = [AdapterKeys.HybridTag];

    public override ValueTask<T> GetOrCreateAsync<TState, T>(
        string key,
        TState state,
        Func<TState, CancellationToken, ValueTask<T>> factory,
        HybridCacheEntryOptions? options = null,
        IEnumerable<string>? tags = null,
        CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(factory);
        cancellationToken.ThrowIfCancellationRequested();
        var call = new HybridCall(options, settings.Defaults);
        if (!settings.IsCacheable(key))
        {
            client.Log.Degraded("a loader ran without the cache", "Its key is blank, has a control character or is over MaximumKeyLength.");
            return call.Loads ? factory(state, cancellationToken) : new(default(T)!);
        }

        key = AdapterKeys.Key(key);
        if (call.ReadsLocal
            && (localOnly.TryGet(key, out var copy) || client.Pipeline.TryGetNear(key, out copy))
            && copy.TryDecode<T>(key, client.Codec, out var value))
        {
            return new(value);
        }

        return call is { ReadsCluster: true, WritesCluster: true, Loads: true }
            ? client.Loader.GetOrCreateAsync(Describe(key, state, factory, call, tags), cancellationToken)
            : GetOrCreateByFlagsAsync(key, state, factory, call, tags, cancellationToken);
    }

    public override async ValueTask SetAsync<T>(
        string key,
        T value,
        HybridCacheEntryOptions? options = null,
        IEnumerable<string>? tags = null,
        CancellationToken cancellationToken = default)
    {
        key = AdapterKeys.Key(key);
        var call = new HybridCall(options, settings.Defaults);
        if (call.WritesCluster)
        {
            var write = CacheOperation.Set(key, client.Codec.Encode(key, value), Resolve(call, tags));
            localOnly.Remove(key);
            (await WriteAsync(write, value, call.LocalLifetime, cancellationToken).ConfigureAwait(false)).ThrowIfFailure();
        }
        else if (call.WritesLocal)
        {
            localOnly.Set(key, value, WithMarker(tags), call.LocalLifetime);
        }
    }

    public override async ValueTask RemoveAsync(string key, CancellationToken cancellationToken = default)
    {
        key = AdapterKeys.Key(key);
        localOnly.Remove(key);
        await client.RemoveAsync(key, cancellationToken).ConfigureAwait(false);
    }

    public override async ValueTask RemoveAsync(IEnumerable<string> keys, CancellationToken cancellationToken = default)
    {
        // Null is allowed here by the base class's contract.
        foreach (var chunk in (keys ?? []).Chunk(CacheLimits.MaxBatchCount))
        {
            await Task.WhenAll(chunk.Select(key => RemoveAsync(key, cancellationToken).AsTask())).ConfigureAwait(false);
        }
    }

    public override async ValueTask RemoveByTagAsync(string tag, CancellationToken cancellationToken = default)
    {
        tag = tag == Wildcard ? AdapterKeys.HybridTag : AdapterKeys.Tag(tag);
        localOnly.RemoveByTag(tag);
        await client.RemoveByTagAsync(tag, cancellationToken).ConfigureAwait(false);
    }

    /// <summary>How many callers have joined a load of the key.</summary>
    public int CountWaiters(string key) => client.Loader.CountWaiters(AdapterKeys.Key(key)) + localOnly.CountWaiters(AdapterKeys.Key(key));

    public void Dispose()
    {
        client.Dispose();
        localOnly.Dispose();
    }

    private static string[] WithMarker(IEnumerable<string>? tags) =>
        tags is null ? NoTags : [.. tags.Select(AdapterKeys.Tag), AdapterKeys.HybridTag];

    private CacheWriteOptions? Resolve(HybridCall call, IEnumerable<string>? tags) =>
        client.Rules.Resolve(new CacheEntryOptions { Expiration = Expiration.After(call.Lifetime), Tags = WithMarker(tags) });

    private ClusterLoadRequest<(TState State, Func<TState, CancellationToken, ValueTask<T>> Factory), T> Describe<TState, T>(
        string key, TState state, Func<TState, CancellationToken, ValueTask<T>> factory, HybridCall call, IEnumerable<string>? tags) =>
        new(key, (state, factory), static (_, bound, token) => bound.Factory(bound.State, token), Resolve(call, tags), call.LocalLifetime)
        {
            MaxSharedBytes = settings.MaxPayloadBytes,
            IgnoresCopies = !call.ReadsLocal,
        };

    private async ValueTask<CacheResult> WriteAsync<T>(
        CacheOperation write, T value, TimeSpan localLifetime, CancellationToken cancellationToken)
    {
        var key = write.Key!;
        var stored = write.Value!;
        var isShared = client.Pipeline.Fits(stored, settings.MaxPayloadBytes);
        var copy = isShared ? null : NearCopy.OfUnshared(value, stored);
        if (isShared)
        {
            var retention = new NearRetention(localLifetime, write.Options!.RefreshWithin);
            var result = await client.Pipeline.WriteAsync(in write, retention, cancellationToken).ConfigureAwait(false);
            client.Pipeline.Near!.Share(key, stored, value);

            // The cluster's limit may have become known only with this answer. Later writes may be ahead by now, so no copy is kept.
            if (result.Status != ResultStatus.Invalid || client.Pipeline.Fits(stored, settings.MaxPayloadBytes))
            {
                return result;
            }
        }

        client.Log.Unshared(stored.Length);
        var removal = CacheOperation.Remove(key);
        return await client.Pipeline.KeepUnsharedAsync(removal, copy, localLifetime, cancellationToken).ConfigureAwait(false);
    }

    private async ValueTask<T> GetOrCreateByFlagsAsync<TState, T>(
        string key,
        TState state,
        Func<TState, CancellationToken, ValueTask<T>> factory,
        HybridCall call,
        IEnumerable<string>? tags,
        CancellationToken cancellationToken)
    {
        if (call.ReadsCluster)
        {
            var read = await client.Pipeline.Briefly.ReadAsync(
                CacheOperation.Get(key), new(call.LocalLifetime), onLate: null, cancellationToken).ConfigureAwait(false);
            if (client.Codec.TryDecode<T>(key, read.Value, out var value))
            {
                client.Pipeline.Near!.Share(key, read.Value!, value);
                return value;
            }

            if (call.ReadsLocal && client.Loader.TryGetOutageCopy<T>(key, in read, out value))
            {
                return value;
            }
        }

        if (!call.Loads)
        {
            return default!;
        }

        if (call.WritesCluster)
        {
            // A reload takes a lease like any load, so that a removal can still overtake it.
            localOnly.Remove(key);
            var present = await client.Pipeline.Briefly.ReadAsync(
                CacheOperation.Contains(key), NearRetention.None, onLate: null, cancellationToken).ConfigureAwait(false);
            var reload = Describe(key, state, factory, call, tags) with { UnusableVersion = present.Version };
            return await client.Loader.GetOrCreateAsync(reload, cancellationToken).ConfigureAwait(false);
        }

        return await localOnly.LoadAsync(key, token => factory(state, token), WithMarker(tags), call, cancellationToken)
            .ConfigureAwait(false);
    }
}
