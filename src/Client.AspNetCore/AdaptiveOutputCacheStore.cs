using System.Buffers;
using System.IO.Pipelines;
using Microsoft.AspNetCore.OutputCaching;
using Orleans.AdaptiveCache.Near;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Adapters;

/// <summary>A response that cannot be read or stored is simply rendered; only an eviction reports failure.</summary>
internal sealed class AdaptiveOutputCacheStore(AdaptiveCacheClient client) : IOutputCacheBufferStore
{
    public async ValueTask<byte[]?> GetAsync(string key, CancellationToken cancellationToken) =>
        AdapterValues.Decode(client, key, await ReadAsync(AdapterKeys.Key(key), cancellationToken).ConfigureAwait(false));

    public async ValueTask<bool> TryGetAsync(string key, PipeWriter destination, CancellationToken cancellationToken)
    {
        ArgumentNullException.ThrowIfNull(destination);
        if (await ReadAsync(AdapterKeys.Key(key), cancellationToken).ConfigureAwait(false) is not { } stored)
        {
            return false;
        }

        await destination.WriteAsync(AdapterValues.View(stored), cancellationToken).ConfigureAwait(false);
        return true;
    }

    public ValueTask SetAsync(string key, byte[] value, string[]? tags, TimeSpan validFor, CancellationToken cancellationToken)
    {
        ArgumentNullException.ThrowIfNull(value);
        return SetAsync(key, new ReadOnlySequence<byte>(value), tags, validFor, cancellationToken);
    }

    /// <summary>The value and the tags are in pooled buffers, so both are copied before anything is awaited.</summary>
    public async ValueTask SetAsync(
        string key, ReadOnlySequence<byte> value, ReadOnlyMemory<string> tags, TimeSpan validFor, CancellationToken cancellationToken)
    {
        key = AdapterKeys.Key(key);
        var options = validFor > TimeSpan.Zero
            ? new CacheWriteOptions { TimeToLive = validFor, Tags = Array.ConvertAll(tags.ToArray(), AdapterKeys.Tag) }
            : WriteRules.AlreadyExpired;
        var write = CacheOperation.Set(key, AdapterValues.Encode(value), options);
        var result = await client.Pipeline.Briefly.WriteAsync(in write, NearRetention.None, cancellationToken).ConfigureAwait(false);
        if (result.IsFailure)
        {
            client.Log.Degraded("a response may not have been cached", (string)result.Detail!);
        }

        // The response that this one was meant to replace must not go on being served.
        if (result.Status == ResultStatus.Invalid)
        {
            await client.Pipeline.Briefly.WriteAsync(CacheOperation.Remove(key), NearRetention.None, cancellationToken)
                .ConfigureAwait(false);
        }
    }

    public async ValueTask EvictByTagAsync(string tag, CancellationToken cancellationToken) =>
        await client.RemoveByTagAsync(AdapterKeys.Tag(tag), cancellationToken).ConfigureAwait(false);

    private async ValueTask<byte[]?> ReadAsync(string key, CancellationToken cancellationToken)
    {
        if (client.Pipeline.TryGetNear(key, out var copy))
        {
            return copy.Bytes;
        }

        var result = await client.Pipeline.Briefly.ReadAsync(CacheOperation.Get(key), NearRetention.Full, onLate: null, cancellationToken)
            .ConfigureAwait(false);
        if (result.IsFailure)
        {
            client.Log.Degraded("responses are being rendered without the cache", (string)result.Detail!);
        }

        return result.Value;
    }
}
