using System.Numerics;

namespace Orleans.AdaptiveCache.Selection;

/// <summary>The running totals of a <see cref="ShadowSet"/>. They outlive it, so that they never fall.</summary>
/// <param name="shadows">How many shadows there are.</param>
/// <param name="countsSavings">Whether hits differ in worth.</param>
internal sealed class ShadowScores(int shadows, bool countsSavings)
{
    private readonly double[] _misses = new double[shadows];
    private readonly long[] _savings = new long[countsSavings ? shadows : 0];

    /// <summary>What a miss counts for: 1, or the number of keys that a sampled one stands for.</summary>
    public double MissWeight { get; set; } = 1;

    public long[] ReadMisses() => Array.ConvertAll(_misses, misses => (long)misses);

    public long[] ReadSavings() => [.. _savings];

    /// <param name="holders">One bit for each shadow that holds the key.</param>
    /// <param name="value">What a hit of it is worth.</param>
    public void CountRead(uint holders, uint value)
    {
        for (var missed = ~holders & ((1UL << _misses.Length) - 1); missed != 0; missed &= missed - 1)
        {
            _misses[BitOperations.TrailingZeroCount(missed)] += MissWeight;
        }

        for (var hit = countsSavings ? holders : 0; hit != 0; hit &= hit - 1)
        {
            _savings[BitOperations.TrailingZeroCount(hit)] += value;
        }
    }
}
