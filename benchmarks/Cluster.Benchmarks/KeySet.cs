using System.Globalization;

namespace Orleans.AdaptiveCache.Cluster.Benchmarks;

/// <summary>Keys that all hold values of one size, and seeded orders in which to ask for them.</summary>
internal sealed class KeySet(string prefix, int count, int valueBytes)
{
    private const int OrderLength = 1 << 22;

    public static KeySet Standard { get; } = new("item:", 100_000, 256);

    public int Count => count;

    public byte[] Value { get; } = new Random(1).GetItems(Enumerable.Range(0, 256).Select(number => (byte)number).ToArray(), valueBytes);

    /// <summary>Built for each call, as an application does.</summary>
    public string Key(int index) => string.Concat(prefix, (10_000_000 + index).ToString(CultureInfo.InvariantCulture));

    public int[] Uniform() => new Random(2).GetItems(Enumerable.Range(0, count).ToArray(), OrderLength);

    public int[] Zipf(double exponent) => ZipfRanks.Draw(OrderLength, count, exponent, seed: 3);

    /// <summary>A miss is quicker than a hit, so one would spoil the comparison.</summary>
    public void Check(byte[]? value)
    {
        if (value?.Length != valueBytes)
        {
            throw new InvalidOperationException($"A read returned {value?.Length ?? 0} bytes instead of {valueBytes}.");
        }
    }
}
