namespace Orleans.AdaptiveCache.Loading;

/// <summary>A bulk get-or-create in the cluster. Asking a partition joins the key's load, so only near copies are found.</summary>
internal sealed class ClusterBulkSource<T>(AdaptiveCacheClient client, CacheWriteOptions? options) : IBulkSource<string, T>
{
    public ValueTask<CacheLookup<T>> FindAsync(string key, LoadBatch<string, T> refreshes, CancellationToken cancellationToken) =>
        client.Pipeline.TryGetNear(key, out var copy) && copy.TryDecode<T>(key, client.Codec, out var value)
            ? new(new CacheLookup<T>(value, copy.Version))
            : default;

    public ValueTask<T> LoadAsync(BatchedKey<string, T> key, CancellationToken cancellationToken)
    {
        var request = new ClusterLoadRequest<BatchedKey<string, T>, T>(
            key.Key, key, static (_, key, token) => key.LoadAsync(token), options, TimeSpan.MaxValue)
        {
            Context = key.Context,
            Batched = key,
        };
        return client.Loader.GetOrCreateAsync(request, cancellationToken);
    }
}
