using System.Runtime.CompilerServices;
using Orleans.AdaptiveCache.Policies.Structures;

namespace Orleans.AdaptiveCache.Policies.HitDensity;

/// <summary>For each class and age: the hits that such a key is expected to bring per unit of time that it is kept.</summary>
/// <remarks>
/// The key need not be kept until its next use, so its worth is the best ratio over all stopping ages (a Gittins
/// index). That is what lets old keys of a loop outrank young ones. Sparse counts are shrunk toward those of all keys
/// with the same gap, and those toward a prior.
/// </remarks>
internal sealed class DensityTable
{
    /// <summary>Densities are stored as logarithms with this many bits of fraction, so that dividing by a weight is a subtraction.</summary>
    public const int FractionBits = 8;

    private const int Buckets = AgeScale.Buckets;

    // The prior: a key comes back at a steady rate until its usual gap has passed, and ever more rarely afterwards.
    private const double ReturnsPerGap = 3;
    private const double FirstTimerReturnsPerGap = 0.44;
    private const double FirstTimerGap = 4;
    private const float BoostPerFrequencyClass = 0.1f;

    // A new cache has seen no key grow old. Expecting much of those ages keeps its oldest keys long enough to find out.
    private const float ColdStart = 4;
    private const float UnseenReturnsPerCapacity = 1.5f;

    // How many observations each level of prior is worth.
    private const float PriorKeysPerEntry = 0.25f;
    private const float GapClassKeys = 50;
    private const float FrequencyClassReuses = 20;

    private static readonly float[] Widths = [.. Enumerable.Range(0, Buckets).Select(bucket => AgeScale.StartOf(bucket + 1) - AgeScale.StartOf(bucket))];
    private static readonly float[] PriorRates = [.. Enumerable.Range(0, KeyProfile.GapClasses * Buckets).Select(cell => PriorRate(cell / Buckets, cell % Buckets))];
    private static readonly short[] PriorDensities = Compute(new ReuseCounts(), 1, uptime: ColdStart, new short[KeyProfile.Classes * Buckets]);

    private short[] _densities = PriorDensities;

    public Lookup Current => new(_densities);

    /// <param name="counts">What has been observed.</param>
    /// <param name="entriesCounted">The share of the cache, in entries, that the counts stand for.</param>
    /// <param name="uptime">The age of the history, in capacities.</param>
    public void Learn(ReuseCounts counts, float entriesCounted, float uptime) =>
        _densities = Compute(counts, entriesCounted, uptime, _densities == PriorDensities ? new short[PriorDensities.Length] : _densities);

    private static float PriorRate(int gapClass, int bucket)
    {
        var (returns, gap) = gapClass == 0 ? (FirstTimerReturnsPerGap, FirstTimerGap) : (ReturnsPerGap, KeyProfile.TypicalGap(gapClass));
        return (float)(1 - Math.Exp(-returns * Widths[bucket] / Math.Max(gap, AgeScale.MiddleOf(bucket))));
    }

    private static short[] Compute(ReuseCounts counts, float entriesCounted, float uptime, short[] densities)
    {
        Span<float> gapRates = stackalloc float[KeyProfile.GapClasses * Buckets];
        Span<float> boosts = stackalloc float[KeyProfile.FrequencyClasses * Buckets];
        Span<float> rates = stackalloc float[Buckets];
        Pool(counts, entriesCounted * PriorKeysPerEntry, gapRates, boosts);
        for (var bucket = Buckets - 1; uptime < ColdStart && bucket >= 0 && AgeScale.StartOf(bucket + 1) > uptime; bucket--)
        {
            gapRates[bucket] = Math.Max(gapRates[bucket], 1 - MathF.Exp(-UnseenReturnsPerCapacity * Widths[bucket]));
        }

        Rank(gapRates[..Buckets], densities.AsSpan(0, Buckets));
        for (var keyClass = KeyProfile.FrequencyClasses; keyClass < KeyProfile.Classes; keyClass++)
        {
            var (gapClass, frequencyClass) = Math.DivRem(keyClass, KeyProfile.FrequencyClasses);
            var cells = counts.Of(keyClass);
            for (var bucket = 0; bucket < Buckets; bucket++)
            {
                var expected = gapRates[(gapClass * Buckets) + bucket] * boosts[(frequencyClass * Buckets) + bucket];
                rates[bucket] = Math.Min(0.99f, (cells[bucket].Reused + (GapClassKeys * expected)) / (cells[bucket].AtRisk + GapClassKeys));
            }

            Rank(rates, densities.AsSpan(keyClass * Buckets, Buckets));
        }

        return densities;
    }

    /// <summary>Estimates the rate of reuse in each gap class, and the factor by which each frequency class exceeds it.</summary>
    private static void Pool(ReuseCounts counts, float priorKeys, Span<float> gapRates, Span<float> boosts)
    {
        Span<float> seen = stackalloc float[KeyProfile.FrequencyClasses], expected = stackalloc float[KeyProfile.FrequencyClasses];
        for (var bucket = 0; bucket < Buckets; bucket++)
        {
            seen.Clear();
            expected.Clear();
            for (var gapClass = 0; gapClass < KeyProfile.GapClasses; gapClass++)
            {
                float reused = 0, atRisk = 0;
                for (var f = 0; f < KeyProfile.FrequencyClasses; f++)
                {
                    ref readonly var cell = ref counts.Of((gapClass * KeyProfile.FrequencyClasses) + f)[bucket];
                    (reused, atRisk) = (reused + cell.Reused, atRisk + cell.AtRisk);
                }

                var index = (gapClass * Buckets) + bucket;
                gapRates[index] = (reused + (priorKeys * PriorRates[index])) / (atRisk + priorKeys);
                for (var f = 0; f < KeyProfile.FrequencyClasses && gapClass > 0 && atRisk > 0; f++)
                {
                    ref readonly var cell = ref counts.Of((gapClass * KeyProfile.FrequencyClasses) + f)[bucket];
                    seen[f] += cell.Reused;
                    expected[f] += cell.AtRisk * reused / atRisk;
                }
            }

            for (var f = 0; f < KeyProfile.FrequencyClasses; f++)
            {
                var prior = 1 + (BoostPerFrequencyClass * (f - 1));
                boosts[(f * Buckets) + bucket] = (seen[f] + (FrequencyClassReuses * prior)) / (expected[f] + FrequencyClassReuses);
            }
        }
    }

    /// <summary>Turns the chance of a use in each bucket into the density of a key that is halfway through it.</summary>
    private static void Rank(ReadOnlySpan<float> rates, Span<short> densities)
    {
        // The best stopping age from each bucket on, found from the old end: a stretch is worth adding if it is denser.
        Span<(float Hits, float Time, float Survival)> stretches = stackalloc (float, float, float)[Buckets];
        var count = 0;
        for (var bucket = Buckets - 1; bucket >= 0; bucket--)
        {
            var remaining = count;
            var rest = Extend(rates[bucket] / 2, Widths[bucket] / 2, stretches, ref remaining);
            densities[bucket] = (short)FastLog.Of(Math.Max(1e-12f, rest.Hits / rest.Time), FractionBits);
            var whole = Extend(rates[bucket], Widths[bucket], stretches, ref count);
            stretches[count++] = whole;
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static (float Hits, float Time, float Survival) Extend(
        float rate, float width, ReadOnlySpan<(float Hits, float Time, float Survival)> stretches, ref int count)
    {
        var (hits, time, survival) = (rate, width * (1 - (rate / 2)), 1 - rate);
        for (; count > 0 && stretches[count - 1] is var next && next.Hits * time > hits * next.Time; count--)
        {
            (hits, time, survival) = (hits + (survival * next.Hits), time + (survival * next.Time), survival * next.Survival);
        }

        return (hits, time, survival);
    }

    /// <summary>The table in a form that a loop can keep in a register.</summary>
    public readonly struct Lookup(short[] densities)
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public int Of(int keyClass, int bucket) => densities[(keyClass * Buckets) + bucket];
    }
}
