namespace Orleans.AdaptiveCache.Workloads;

/// <summary>Endless, seeded streams of keys, each with one access pattern.</summary>
public static class KeyStreams
{
    /// <summary>Popularity follows a power law: key <c>k</c> is drawn in proportion to <c>1 / (k + 1)^skew</c>.</summary>
    public static IEnumerable<long> Zipf(int keys, double skew, int seed)
    {
        var cumulative = new double[keys];
        var total = 0.0;
        for (var rank = 0; rank < keys; rank++)
        {
            cumulative[rank] = total += Math.Pow(rank + 1, -skew);
        }

        var random = new Random(seed);
        while (true)
        {
            var found = Array.BinarySearch(cumulative, random.NextDouble() * total);
            yield return found >= 0 ? found : ~found;
        }
    }

    /// <summary>The same keys in the same order, again and again. LRU gets no hits once they outnumber its capacity.</summary>
    public static IEnumerable<long> Loop(long keys) => Scan().Select(position => position % keys);

    /// <summary>Every key once.</summary>
    public static IEnumerable<long> Scan()
    {
        for (var key = 0L; ; key++)
        {
            yield return key;
        }
    }

    /// <summary>Uniform draws from a window of keys that moves on by one key every <paramref name="step"/> requests.</summary>
    public static IEnumerable<long> Shifting(long keys, long step, int seed)
    {
        var random = new Random(seed);
        for (var position = 0L; ; position++)
        {
            yield return (position / step) + random.NextInt64(keys);
        }
    }
}
