namespace Orleans.AdaptiveCache.Policies.HitDensity;

/// <summary>Estimates, for each class and age bucket, the chance that a key which gets that old is read there.</summary>
/// <remarks>Sparse counts are shrunk toward those of all keys with the same gap, and those toward a prior.</remarks>
internal static class ReuseRates
{
    private const int Buckets = AgeScale.Buckets;
    private const float HighestRate = 0.99f;

    // The prior: a key comes back at a steady rate until its usual gap has passed, and ever more rarely afterwards.
    private const double ReturnsPerGap = 3;
    private const double LoadedReturnsPerGap = 0.44;
    private const double LoadedGap = 4;
    private const double WrittenReturnsPerGap = 1;
    private const double WrittenGap = 1;
    private const float BoostPerFrequencyClass = 0.1f;

    // A new cache has seen no key grow old. Expecting much of those ages keeps its oldest keys long enough to find out.
    private const float ColdStart = 4;
    private const float UnseenReturnsPerCapacity = 1.5f;

    // How many observations each level of prior is worth.
    private const float PriorKeysPerEntry = 0.25f;
    private const float GapClassKeys = 50;
    private const float FrequencyClassReuses = 20;
    private const float WrittenReuses = 4;

    private static readonly float[] LoadedPrior = Prior(LoadedReturnsPerGap, LoadedGap);
    private static readonly float[] WrittenPrior = Prior(WrittenReturnsPerGap, WrittenGap);
    private static readonly float[][] GapPriors =
        [.. Enumerable.Range(0, KeyProfile.GapClasses).Select(gapClass => Prior(ReturnsPerGap, KeyProfile.TypicalGap(gapClass)))];

    /// <param name="counts">What has been observed.</param>
    /// <param name="entriesCounted">The share of the cache, in entries, that the counts stand for.</param>
    /// <param name="uptime">The age of the history, in capacities.</param>
    /// <param name="rates">Receives a rate for each cell of <paramref name="counts"/>.</param>
    public static void Estimate(ReuseCounts counts, float entriesCounted, float uptime, Span<float> rates)
    {
        var priorKeys = entriesCounted * PriorKeysPerEntry;
        EstimateLoaded(counts.Of(KeyProfile.LoadedClass), priorKeys, uptime, RowOf(rates, KeyProfile.LoadedClass));
        EstimateWritten(counts.Of(KeyProfile.WrittenClass), RowOf(rates, KeyProfile.WrittenClass));
        for (var bucket = 0; bucket < Buckets; bucket++)
        {
            EstimateReused(counts, priorKeys, bucket, rates);
        }
    }

    private static Span<float> RowOf(Span<float> rates, int keyClass) => rates.Slice(ReuseCounts.IndexOf(keyClass, 0), Buckets);

    private static float[] Prior(double returnsPerGap, double gap) =>
    [
        .. Enumerable.Range(0, Buckets)
            .Select(bucket => (float)(1 - Math.Exp(-returnsPerGap * AgeScale.WidthOf(bucket) / Math.Max(gap, AgeScale.MiddleOf(bucket))))),
    ];

    private static void EstimateLoaded(ReadOnlySpan<ReuseCounts.AgeCount> cells, float priorKeys, float uptime, Span<float> rates)
    {
        for (var bucket = 0; bucket < Buckets; bucket++)
        {
            rates[bucket] = (cells[bucket].Reused + (priorKeys * LoadedPrior[bucket])) / (cells[bucket].AtRisk + priorKeys);
            if (uptime < ColdStart && AgeScale.StartOf(bucket + 1) > uptime)
            {
                rates[bucket] = Math.Max(rates[bucket], 1 - MathF.Exp(-UnseenReturnsPerCapacity * AgeScale.WidthOf(bucket)));
            }
        }
    }

    /// <summary>Keys are written in order to be read soon, so an older one outranks a newer only where reads have been seen.</summary>
    /// <remarks>Keys that go unread therefore lower the prior at all ages alike, and not only at those which they have reached.</remarks>
    private static void EstimateWritten(ReadOnlySpan<ReuseCounts.AgeCount> cells, Span<float> rates)
    {
        var expected = 0f;
        for (var bucket = 0; bucket < Buckets; bucket++)
        {
            expected += cells[bucket].AtRisk * WrittenPrior[bucket];
        }

        var trustInPrior = WrittenReuses / (WrittenReuses + expected);
        for (var bucket = 0; bucket < Buckets; bucket++)
        {
            var seen = cells[bucket].Reused / (cells[bucket].AtRisk + WrittenReuses);
            rates[bucket] = Math.Min(HighestRate, seen + (trustInPrior * WrittenPrior[bucket]));
        }
    }

    /// <summary>Expects of a class the rate of its gap class, times the factor by which its frequency class exceeds such rates.</summary>
    private static void EstimateReused(ReuseCounts counts, float priorKeys, int bucket, Span<float> rates)
    {
        Span<float> gapRates = stackalloc float[KeyProfile.GapClasses];
        Span<float> seen = stackalloc float[KeyProfile.FrequencyClasses];
        Span<float> expected = stackalloc float[KeyProfile.FrequencyClasses];
        for (var gapClass = 0; gapClass < KeyProfile.GapClasses; gapClass++)
        {
            var reused = 0f;
            var atRisk = 0f;
            for (var frequencyClass = 0; frequencyClass < KeyProfile.FrequencyClasses; frequencyClass++)
            {
                var cell = counts.Of(KeyProfile.ClassOf(gapClass, frequencyClass))[bucket];
                reused += cell.Reused;
                atRisk += cell.AtRisk;
            }

            gapRates[gapClass] = (reused + (priorKeys * GapPriors[gapClass][bucket])) / (atRisk + priorKeys);
            for (var frequencyClass = 0; frequencyClass < KeyProfile.FrequencyClasses && atRisk > 0; frequencyClass++)
            {
                var cell = counts.Of(KeyProfile.ClassOf(gapClass, frequencyClass))[bucket];
                seen[frequencyClass] += cell.Reused;
                expected[frequencyClass] += cell.AtRisk * (reused / atRisk);
            }
        }

        for (var frequencyClass = 0; frequencyClass < KeyProfile.FrequencyClasses; frequencyClass++)
        {
            var priorBoost = 1 + (BoostPerFrequencyClass * (frequencyClass - 1));
            var boost = (seen[frequencyClass] + (FrequencyClassReuses * priorBoost)) / (expected[frequencyClass] + FrequencyClassReuses);
            for (var gapClass = 0; gapClass < KeyProfile.GapClasses; gapClass++)
            {
                var keyClass = KeyProfile.ClassOf(gapClass, frequencyClass);
                var cell = counts.Of(keyClass)[bucket];
                var rate = (cell.Reused + (GapClassKeys * gapRates[gapClass] * boost)) / (cell.AtRisk + GapClassKeys);
                rates[ReuseCounts.IndexOf(keyClass, bucket)] = float.MinNative(HighestRate, rate);
            }
        }
    }
}
