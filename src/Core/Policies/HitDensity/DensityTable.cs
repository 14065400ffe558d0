using System.Runtime.CompilerServices;
using Orleans.AdaptiveCache.Policies.Structures;

namespace Orleans.AdaptiveCache.Policies.HitDensity;

/// <summary>For each class and age: the hits that such a key is expected to bring per unit of time that it is kept.</summary>
/// <remarks>
/// The key need not be kept until its next use, so its worth is the best ratio over all stopping ages (a Gittins
/// index). That is what lets old keys of a loop outrank young ones.
/// </remarks>
internal sealed class DensityTable
{
    /// <summary>Densities are logarithms with this many bits of fraction, so that dividing by a weight is a subtraction.</summary>
    public const int FractionBits = 8;

    private const int Buckets = AgeScale.Buckets;
    private const float LowestDensity = 1e-12f;

    private static readonly short[] PriorDensities = Compute(new ReuseCounts(), 1, float.MaxValue, new short[ReuseCounts.Cells]);

    private short[]? _learned;

    public DensityLookup Current => new(_learned ?? PriorDensities);

    public long Bytes => HeapSize.Of(_learned);

    /// <inheritdoc cref="ReuseRates.Estimate"/>
    public void Learn(ReuseCounts counts, float entriesCounted, float uptime) =>
        _learned = Compute(counts, entriesCounted, uptime, _learned ?? new short[ReuseCounts.Cells]);

    private static short[] Compute(ReuseCounts counts, float entriesCounted, float uptime, short[] densities)
    {
        Span<float> rates = stackalloc float[ReuseCounts.Cells];
        ReuseRates.Estimate(counts, entriesCounted, uptime, rates);
        for (var first = 0; first < ReuseCounts.Cells; first += Buckets)
        {
            Rank(rates.Slice(first, Buckets), densities.AsSpan(first, Buckets));
        }

        return densities;
    }

    /// <summary>Turns the chance of a read in each bucket into the density of a key that is halfway through it.</summary>
    /// <remarks>
    /// It works from the old end. The stack cuts the ages after the current bucket into stretches, the nearest and densest on top.
    /// A key is worth keeping through the next stretch for as long as that is denser than all before it together.
    /// </remarks>
    private static void Rank(ReadOnlySpan<float> rates, Span<short> densities)
    {
        Span<Stretch> stack = stackalloc Stretch[Buckets];
        var count = 0;
        for (var bucket = Buckets - 1; bucket >= 0; bucket--)
        {
            var countForHalf = count;
            var fromMiddle = Extend(rates[bucket] / 2, AgeScale.WidthOf(bucket) / 2, stack, ref countForHalf);
            densities[bucket] = (short)FastLog.Of(float.MaxNative(LowestDensity, fromMiddle.Hits / fromMiddle.Time), FractionBits);
            var fromStart = Extend(rates[bucket], AgeScale.WidthOf(bucket), stack, ref count);
            stack[count++] = fromStart;
        }

        // The last bucket has no end, so nothing may stay in it, however light it is or however long it took to load.
        densities[^1] = (short)FastLog.Of(LowestDensity, FractionBits);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Stretch Extend(float rate, float width, ReadOnlySpan<Stretch> stack, ref int count)
    {
        var hits = rate;
        var time = width * (1 - (rate / 2));
        var survival = 1 - rate;
        for (; count > 0 && stack[count - 1] is var next && next.Hits * time > hits * next.Time; count--)
        {
            hits += survival * next.Hits;
            time += survival * next.Time;
            survival *= next.Survival;
        }

        return new Stretch(hits, time, survival);
    }

    /// <summary>The table in a form that a loop can keep in a register.</summary>
    public readonly struct DensityLookup(short[] densities)
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public int Of(int keyClass, int bucket) => densities[ReuseCounts.IndexOf(keyClass, bucket)];
    }

    /// <summary>For a key that enters a run of buckets: the hits and time to expect there, and its chance of leaving it unread.</summary>
    private readonly record struct Stretch(float Hits, float Time, float Survival);
}
