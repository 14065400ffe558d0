using System.Runtime.CompilerServices;
using StackExchange.Redis;

namespace Orleans.AdaptiveCache.Cluster.Benchmarks;

/// <summary>One side of a comparison. Keys are given by their index, and every read ends with an array that the caller owns.</summary>
internal interface ITarget
{
    ValueTask GetAsync(int key);

    ValueTask GetManyAsync(ReadOnlyMemory<int> keys);

    ValueTask SetAsync(int key);
}

internal static class TargetWorkloads
{
    public static Workload Gets(this ITarget target, int[] order, int callers) =>
        new(callers, order, position => target.GetAsync(order[position]));
}

internal sealed class AdaptiveTarget(AdaptiveCacheClient cache, KeySet data) : ITarget
{
    [AsyncMethodBuilder(typeof(PoolingAsyncValueTaskMethodBuilder))]
    public async ValueTask GetAsync(int key) => data.Check(await cache.GetAsync<byte[]>(data.Key(key)));

    [AsyncMethodBuilder(typeof(PoolingAsyncValueTaskMethodBuilder))]
    public async ValueTask GetOrCreateAsync(int key) =>
        data.Check(await cache.GetOrCreateAsync(data.Key(key), static (_, _) => new ValueTask<byte[]>([])));

    public async ValueTask GetManyAsync(ReadOnlyMemory<int> keys)
    {
        foreach (var lookup in await cache.GetManyAsync<byte[]>(Array.ConvertAll(keys.ToArray(), data.Key)))
        {
            data.Check(lookup.Value);
        }
    }

    [AsyncMethodBuilder(typeof(PoolingAsyncValueTaskMethodBuilder))]
    public async ValueTask SetAsync(int key) => await cache.SetAsync(data.Key(key), data.Value);
}

internal sealed class RedisTarget(IDatabase redis, KeySet data) : ITarget
{
    [AsyncMethodBuilder(typeof(PoolingAsyncValueTaskMethodBuilder))]
    public async ValueTask GetAsync(int key) => data.Check(await redis.StringGetAsync(data.Key(key)));

    public async ValueTask GetManyAsync(ReadOnlyMemory<int> keys)
    {
        foreach (var value in await redis.StringGetAsync(Array.ConvertAll(keys.ToArray(), key => (RedisKey)data.Key(key))))
        {
            data.Check(value);
        }
    }

    [AsyncMethodBuilder(typeof(PoolingAsyncValueTaskMethodBuilder))]
    public async ValueTask SetAsync(int key) => await redis.StringSetAsync(data.Key(key), data.Value);
}
