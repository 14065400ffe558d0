using System.Text;
using StackExchange.Redis;

namespace Orleans.AdaptiveCache.Cluster.Benchmarks;

/// <summary>One side of a comparison. Keys are given by their index, and every read ends with an array that the caller owns.</summary>
internal interface ITarget
{
    ValueTask GetAsync(int key);

    ValueTask GetManyAsync(ReadOnlyMemory<int> keys);

    ValueTask SetAsync(int key);
}

internal sealed class AdaptiveTarget(AdaptiveCacheClient cache, KeySet data) : ITarget
{
    public async ValueTask GetAsync(int key) => data.Check(await cache.GetAsync<byte[]>(data.Keys[key]));

    public async ValueTask GetOrCreateAsync(int key) => data.Check(await cache.GetOrCreateAsync(data.Keys[key], static (_, _) => new ValueTask<byte[]>([])));

    public async ValueTask GetManyAsync(ReadOnlyMemory<int> keys)
    {
        foreach (var lookup in await cache.GetManyAsync<byte[]>(Array.ConvertAll(keys.ToArray(), key => data.Keys[key])))
        {
            data.Check(lookup.Value);
        }
    }

    public async ValueTask SetAsync(int key) => await cache.SetAsync(data.Keys[key], data.Value);
}

internal sealed class RedisTarget(IDatabase redis, KeySet data) : ITarget
{
    // Encoded beforehand, which spares Redis' client work that ours has to do.
    private readonly RedisKey[] _keys = Array.ConvertAll(data.Keys, key => (RedisKey)Encoding.UTF8.GetBytes(key));

    public async ValueTask GetAsync(int key) => data.Check(await redis.StringGetAsync(_keys[key]));

    public async ValueTask GetManyAsync(ReadOnlyMemory<int> keys)
    {
        foreach (var value in await redis.StringGetAsync(Array.ConvertAll(keys.ToArray(), key => _keys[key])))
        {
            data.Check(value);
        }
    }

    public async ValueTask SetAsync(int key) => await redis.StringSetAsync(_keys[key], data.Value);
}
