namespace Orleans.AdaptiveCache.HitRate.Benchmarks;

/// <summary>A cache under made-up traffic, with a clock that moves a millisecond for each step.</summary>
internal sealed class TrafficRun : TimeProvider, IDisposable
{
    public const int Capacity = 10_000;
    public const int OrdinaryKeys = 200_000;

    private static readonly double[] Popularity = AccumulateZipf(exponent: 0.9);

    private long _lookups;
    private long _lookupHits;

    public TrafficRun(string policy, int seed) => Cache = new AdaptiveCache<long, bool>(new AdaptiveCacheOptions<long, bool>
    {
        Capacity = Capacity,
        TimeProvider = this,
        Adaptation = { Policy = policy, Seed = seed },
    });

    public AdaptiveCache<long, bool> Cache { get; }

    /// <summary>The same for every policy and seed.</summary>
    public Random Random { get; } = new(1);

    public long Step { get; set; }

    /// <summary>The share of the calls of <see cref="LookUp"/> that hit, in percent.</summary>
    public double? LookupHitRate => _lookups == 0 ? null : 100.0 * _lookupHits / _lookups;

    public override long TimestampFrequency => 1000;

    public override long GetTimestamp() => Step;

    public override DateTimeOffset GetUtcNow() => DateTimeOffset.UnixEpoch.AddMilliseconds(Step);

    // The sweep would run in real time, and no run would repeat. Writes free expired entries too.
    public override ITimer CreateTimer(TimerCallback callback, object? state, TimeSpan dueTime, TimeSpan period) =>
        System.CreateTimer(static _ => { }, null, Timeout.InfiniteTimeSpan, Timeout.InfiniteTimeSpan);

    public long DrawOrdinaryKey() => Math.Abs(Array.BinarySearch(Popularity, Random.NextDouble() * Popularity[^1]) + 1);

    public void ReadThrough(long key, Expiration expiration = default)
    {
        if (!Cache.TryGet(key, out _))
        {
            Cache.Set(key, true, expiration);
        }
    }

    /// <summary>A read that no set follows.</summary>
    public void LookUp(long key)
    {
        _lookups++;
        _lookupHits += Cache.TryGet(key, out _) ? 1 : 0;
    }

    public void Dispose() => Cache.Dispose();

    private static double[] AccumulateZipf(double exponent)
    {
        var sum = 0.0;
        return [.. Enumerable.Range(1, OrdinaryKeys).Select(rank => sum += Math.Pow(rank, -exponent))];
    }
}
