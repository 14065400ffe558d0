using System.Runtime.CompilerServices;
using Orleans.AdaptiveCache.Benchmarks;

namespace Orleans.AdaptiveCache.Local.Benchmarks;

public enum Workload
{
    /// <summary>Reads of 16,384 resident keys, Zipf 0.99.</summary>
    Hits,

    /// <summary>The same keys, with every fourth operation an overwrite.</summary>
    ReadWrite,

    /// <summary>Get, and set on a miss, over 262,144 keys with Zipf 0.6 and room for 16,384.</summary>
    MissHeavy,
}

/// <summary>Plays one workload against one cache.</summary>
internal sealed class Driver<TKey>
    where TKey : notnull
{
    private const int Residents = 1 << 14;
    private const int OperationsPerCall = 1 << 10;

    private readonly object _value = new();
    private readonly ICache<TKey> _cache;
    private readonly Workload _workload;
    private readonly TKey[][] _streams;
    private int _offset;

    public Driver(Contender contender, Workload workload, int threads, Func<long, TKey> toKey, bool storesCopies = false)
    {
        // Caches that split their capacity between queues need some slack to keep every key.
        // Streams are no longer than they must be, or reading them would be much of the time measured.
        var (keyCount, skew, capacity, streamLength) =
            workload == Workload.MissHeavy ? (1 << 18, 0.6, Residents, 1 << 20) : (Residents, 0.99, 2 * Residents, 1 << 16);
        _cache = Contenders.Create<TKey>(contender, capacity);
        _workload = workload;

        var keys = Enumerable.Range(0, keyCount).Select(rank => toKey(rank)).ToArray();
        _streams = [.. Enumerable.Range(0, threads).Select(thread => Array.ConvertAll(ZipfRanks.Draw(streamLength, keyCount, skew, seed: thread), rank => keys[rank]))];
        for (var rank = 0; rank < Residents; rank++)
        {
            _cache.Set(storesCopies ? toKey(rank) : keys[rank], _value);
            _cache.TryGet(keys[rank]);
        }
    }

    /// <returns>The share of reads that hit.</returns>
    public double Play()
    {
        _offset = (_offset + SpeedBenchmark.OperationsPerThread) % _streams[0].Length;
        var hits = Keys.OnThreads(_streams.Length, thread =>
        {
            // Many short calls let the JIT finish optimising the loops during warm-up.
            var sum = 0L;
            for (var start = _offset; start < _offset + SpeedBenchmark.OperationsPerThread; start += OperationsPerCall)
            {
                var keys = _streams[thread].AsSpan(start % _streams[thread].Length, OperationsPerCall);
                sum += _workload switch { Workload.Hits => Read(keys), Workload.ReadWrite => ReadAndWrite(keys), _ => GetOrSet(keys) };
            }

            return sum;
        });
        return hits / (_streams.Length * SpeedBenchmark.OperationsPerThread * (_workload == Workload.ReadWrite ? 0.75 : 1));
    }

    // Compiled by themselves, the loops get the same code in every run. Inlined, it depends on the order in which callers get hot.
    [MethodImpl(MethodImplOptions.NoInlining)]
    private long Read(ReadOnlySpan<TKey> keys)
    {
        var hits = 0L;
        foreach (var key in keys)
        {
            hits += _cache.TryGet(key) ? 1 : 0;
        }

        return hits;
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private long ReadAndWrite(ReadOnlySpan<TKey> keys)
    {
        var hits = 0L;
        for (var i = 0; i < keys.Length; i += 4)
        {
            foreach (var key in keys.Slice(i, 3))
            {
                hits += _cache.TryGet(key) ? 1 : 0;
            }

            _cache.Set(keys[i + 3], _value);
        }

        return hits;
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private long GetOrSet(ReadOnlySpan<TKey> keys)
    {
        var hits = 0L;
        foreach (var key in keys)
        {
            if (_cache.TryGet(key))
            {
                hits++;
            }
            else
            {
                _cache.Set(key, _value);
            }
        }

        return hits;
    }
}
