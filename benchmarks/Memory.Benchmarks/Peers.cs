namespace Orleans.AdaptiveCache.Memory.Benchmarks;

/// <summary>The names of the servers that can be measured.</summary>
internal static class Peers
{
    public const string Ours = "ours";
    public const string Released = "released";
    public const string Redis = "redis";
    public const string RedisLfu = "redis-lfu";
    public const string Memcached = "memcached";
    public const string Garnet = "garnet";

    public static string[] All { get; } = [Ours, Released, Redis, RedisLfu, Memcached, Garnet];
}
