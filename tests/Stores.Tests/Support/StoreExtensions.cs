using System.Text;

namespace Orleans.AdaptiveCache.Stores.Tests;

internal static class StoreExtensions
{
    public static IServiceCollection AddFaultyDisk(this IServiceCollection services, TempFolder folder) => services.AddAdaptiveCacheStore(
        provider => new FaultyStore(new SqliteStore(new DiskStoreOptions { Path = folder.Path }, provider.GetService<TimeProvider>())));

    public static async Task<string> GetAsync(this StorePipeline pipeline, string key)
    {
        var read = await pipeline.ReadAsync(key);
        return read.Entry is { } entry ? Encoding.UTF8.GetString(entry.Value) : null;
    }

    public static Task SetAsync(this StorePipeline pipeline, string key, string value, StoreWriteMode? mode = null) =>
        pipeline.SetAsync(key, TestHost.Entry(value), mode);

    public static async Task<CacheStoreException> FailsAsync(this Task write, CacheStoreFailure expected)
    {
        var exception = await Assert.ThrowsAsync<CacheStoreException>(() => write);
        Assert.Equal(expected, exception.Failure);
        return exception;
    }

    public static async Task<bool> SucceedsAsync(this Task write)
    {
        try
        {
            await write;
            return true;
        }
        catch (CacheStoreException)
        {
            return false;
        }
    }

    public static async Task<string[]> AllKeysAsync(this ICacheStore store, string cache, string tag = null)
    {
        var keys = new SortedSet<string>(StringComparer.Ordinal);
        string cursor = null;
        do
        {
            var page = await store.ListKeysAsync(cache, tag, cursor, default);
            keys.UnionWith(page.Keys);
            cursor = page.Cursor;
        }
        while (cursor is not null);
        return [.. keys];
    }
}
