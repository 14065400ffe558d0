using System.Runtime.CompilerServices;

namespace Orleans.AdaptiveCache.Local.Benchmarks;

/// <summary>Plays one workload against one cache.</summary>
internal sealed class Driver<TKey>
    where TKey : notnull
{
    private const int OperationsPerCall = 1 << 10;

    // An overwrite brings another object than the one that it replaces.
    private readonly object[] _values = [.. Enumerable.Range(0, OperationsPerCall).Select(_ => new object())];
    private readonly ICache<TKey> _cache;
    private readonly Workload _workload;
    private readonly TKey[][] _streams;
    private int _offset;

    public Driver(Contender contender, Workload workload, bool expires, TKey[][] streams, Func<long, TKey> toKey)
    {
        var shape = WorkloadShape.Of(workload);
        _cache = Contenders.Create<TKey>(contender, shape.Capacity, expires);
        _workload = workload;
        _streams = streams;
        for (var rank = 0; rank < Math.Min(shape.KeyCount, shape.Capacity); rank++)
        {
            var key = toKey(rank);
            _cache.Set(key, _values[0]);
            _cache.TryGet(key);
        }
    }

    /// <returns>The share of reads that hit.</returns>
    public double Play(int threads)
    {
        _offset = (_offset + SpeedBenchmark.OperationsPerThread) % _streams[0].Length;
        var hits = Keys.OnThreads(threads, thread =>
        {
            // Many short calls let the JIT finish optimising the loops during warm-up.
            var sum = 0L;
            for (var start = _offset; start < _offset + SpeedBenchmark.OperationsPerThread; start += OperationsPerCall)
            {
                var keys = _streams[thread].AsSpan(start % _streams[thread].Length, OperationsPerCall);
                sum += _workload switch
                {
                    Workload.Hits or Workload.NumberHits => Read(keys),
                    Workload.Overwrites => ReadAndWrite(keys),
                    _ => GetOrSet(keys),
                };
            }

            return sum;
        });
        return hits / (threads * SpeedBenchmark.OperationsPerThread * (_workload == Workload.Overwrites ? 0.75 : 1));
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

            _cache.Set(keys[i + 3], _values[i]);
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
                _cache.Set(key, _values[0]);
            }
        }

        return hits;
    }
}
