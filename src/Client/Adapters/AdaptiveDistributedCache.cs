using System.Buffers;
using Microsoft.Extensions.Caching.Distributed;
using Orleans.AdaptiveCache.Near;
using Orleans.AdaptiveCache.Protocol;
using Orleans.AdaptiveCache.Serialization;

namespace Orleans.AdaptiveCache.Adapters;

/// <summary>Always reads from the cluster: session state and second-level caches expect to see another node's write at once.</summary>
internal sealed class AdaptiveDistributedCache(AdaptiveCacheClient client, TimeProvider time) : IBufferDistributedCache
{
    public byte[]? Get(string key) => GetAsync(key).GetAwaiter().GetResult();

    public async Task<byte[]?> GetAsync(string key, CancellationToken token = default) =>
        AdapterValues.Decode(client, key, await ReadAsync(key, token).ConfigureAwait(false));

    public bool TryGet(string key, IBufferWriter<byte> destination) => TryGetAsync(key, destination).AsTask().GetAwaiter().GetResult();

    public async ValueTask<bool> TryGetAsync(string key, IBufferWriter<byte> destination, CancellationToken token = default)
    {
        ArgumentNullException.ThrowIfNull(destination);
        if (await ReadAsync(key, token).ConfigureAwait(false) is not { } stored)
        {
            return false;
        }

        destination.Write(AdapterValues.View(stored).Span);
        return true;
    }

    public void Set(string key, byte[] value, DistributedCacheEntryOptions options) =>
        SetAsync(key, value, options).GetAwaiter().GetResult();

    public Task SetAsync(string key, byte[] value, DistributedCacheEntryOptions options, CancellationToken token = default)
    {
        ArgumentNullException.ThrowIfNull(value);
        return SetAsync(key, new ReadOnlySequence<byte>(value), options, token).AsTask();
    }

    public void Set(string key, ReadOnlySequence<byte> value, DistributedCacheEntryOptions options) =>
        SetAsync(key, value, options).AsTask().GetAwaiter().GetResult();

    public async ValueTask SetAsync(
        string key, ReadOnlySequence<byte> value, DistributedCacheEntryOptions options, CancellationToken token = default)
    {
        var write = CacheOperation.Set(AdapterKeys.Key(key), AdapterValues.Encode(value), Translate(options));
        (await client.Pipeline.WriteAsync(in write, NearRetention.None, token).ConfigureAwait(false)).ThrowIfFailure();
    }

    public void Refresh(string key) => RefreshAsync(key).GetAwaiter().GetResult();

    public Task RefreshAsync(string key, CancellationToken token = default) => client.RenewAsync(AdapterKeys.Key(key), token).AsTask();

    public void Remove(string key) => RemoveAsync(key).GetAwaiter().GetResult();

    public Task RemoveAsync(string key, CancellationToken token = default) => client.RemoveAsync(AdapterKeys.Key(key), token).AsTask();

    private async ValueTask<byte[]?> ReadAsync(string key, CancellationToken token)
    {
        var result = await client.Pipeline.ExecuteAsync(CacheOperation.Get(AdapterKeys.Key(key)), token).ConfigureAwait(false);
        return result.ThrowIfFailure().Value is { } stored && !ValueCodec.IsNull(stored) ? stored : null;
    }

    /// <summary>The interface's expirations are exact, so the client's default and jitter do not apply.</summary>
    private CacheWriteOptions? Translate(DistributedCacheEntryOptions options)
    {
        ArgumentNullException.ThrowIfNull(options);
        if (options.AbsoluteExpiration <= time.GetUtcNow())
        {
            throw new ArgumentOutOfRangeException(
                nameof(options), options.AbsoluteExpiration, "The absolute expiration must be in the future.");
        }

        return options is { AbsoluteExpiration: null, AbsoluteExpirationRelativeToNow: null, SlidingExpiration: null }
            ? null
            : new()
            {
                ExpiresAt = options.AbsoluteExpiration,
                TimeToLive = options.AbsoluteExpirationRelativeToNow,
                Sliding = options.SlidingExpiration,
            };
    }
}
