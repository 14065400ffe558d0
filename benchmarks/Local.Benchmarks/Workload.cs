using Orleans.AdaptiveCache.Benchmarks;

namespace Orleans.AdaptiveCache.Local.Benchmarks;

public enum Workload
{
    /// <summary>Reads of 30,000 resident keys, Zipf 0.99.</summary>
    Hits,

    /// <summary>The same, with every fourth operation an overwrite.</summary>
    Overwrites,

    /// <summary>Get, and set on a miss: room for 50,000 of 1M keys, Zipf 0.6.</summary>
    Misses,

    /// <summary>Get, and set on a miss: room for 1,000 of 20,000 keys, Zipf 0.6.</summary>
    SmallMisses,

    /// <summary><see cref="Hits"/> with <c>long</c> keys in place of strings.</summary>
    NumberHits,
}

/// <summary>The sizes of a <see cref="Workload"/>.</summary>
/// <param name="KeyCount">How many keys there are.</param>
/// <param name="Skew">The exponent of their Zipf distribution.</param>
/// <param name="Capacity">The room in the cache. Those that split it between queues need some slack to keep every key.</param>
/// <param name="StreamLength">After how many requests a thread's stream starts again.</param>
internal sealed record WorkloadShape(int KeyCount, double Skew, int Capacity, int StreamLength)
{
    public bool AlwaysHits => Capacity >= KeyCount;

    public static WorkloadShape Of(Workload workload) => workload switch
    {
        Workload.Misses => new(1_000_000, 0.6, 50_000, 1 << 21),
        Workload.SmallMisses => new(20_000, 0.6, 1_000, 1 << 18),
        _ => new(30_000, 0.99, 60_000, 1 << 17),
    };

    /// <summary>A stream for each of two threads. Every request has a key object of its own, as when an application builds it.</summary>
    public TKey[][] DrawStreams<TKey>(Func<long, TKey> toKey) =>
        Array.ConvertAll([0, 1], seed => Array.ConvertAll(ZipfRanks.Draw(StreamLength, KeyCount, Skew, seed), rank => toKey(rank)));
}
