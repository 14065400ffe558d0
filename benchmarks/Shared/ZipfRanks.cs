namespace Orleans.AdaptiveCache.Benchmarks;

/// <summary>Seeded, skewed streams of keys.</summary>
internal static class ZipfRanks
{
    /// <summary>Draws ranks below <paramref name="keyCount"/>, each with a probability proportional to rank^-skew.</summary>
    public static int[] Draw(int length, int keyCount, double skew, int seed)
    {
        var cumulative = new double[keyCount];
        var total = 0.0;
        for (var rank = 0; rank < keyCount; rank++)
        {
            cumulative[rank] = total += Math.Pow(rank + 1, -skew);
        }

        var random = new Random(seed);
        var positions = Enumerable.Range(0, length).Select(_ => Array.BinarySearch(cumulative, random.NextDouble() * total));
        return [.. positions.Select(index => index < 0 ? ~index : index)];
    }
}
