namespace Orleans.AdaptiveCache.Policies.HitDensity;

/// <summary>Estimates, for each class and age bucket, the chance that a key which gets that old is read there.</summary>
/// <remarks>
/// Sparse counts are shrunk toward those of all keys with the same gap, and those toward a prior. A young cache has no counts for
/// old keys, so there the prior decides, and two kinds of traffic need opposite ones. Where interest in a key fades, the oldest
/// entries should go; in loops and repeated scans they are the next to be read. The ages seen so far tell which this is: see
/// <see cref="BeliefInLoops"/>.
/// </remarks>
internal static class ReuseRates
{
    private const int Buckets = AgeScale.Buckets;
    private const float HighestRate = 0.99f;

    // Times are in capacities, and rates in reads for each key and capacity. This is how long a cache counts as young.
    private const float Youth = 3;

    // The two spans of age that show the trend end at these shares of the uptime. Reads before the first belong to one burst.
    private const float EndOfBurst = 1f / 32;
    private const float EndOfYoungAges = 1f / 4;
    private const float LongestUptimeCompared = 4;
    private const float NegligibleRate = 0.03f;

    // What a young cache expects of loaded keys at ages that none has reached yet.
    private const float UnseenRateInLoops = 0.7f;
    private const float LeastUnseenRate = 0.05f;

    // A key that has come back is expected again after about its usual gap: hardly before, and ever more rarely afterwards.
    private const double RateAtUsualGap = 6.7;
    private const double UsualGapOverMean = 1.2;
    private const double RiseBeforeUsualGap = 4;
    private const float LeastShareOfReturns = 0.2f;
    private const float BoostPerFrequencyClass = 0.1f;

    // How many observations each level of prior is worth.
    private const float LoadedKeysPerEntry = 1;
    private const float ReusedKeysPerEntry = 2;
    private const float GapClassKeys = 100;
    private const float FrequencyClassReuses = 20;
    private const float WrittenReuses = 4;

    private static readonly float[] LoadedPrior = Prior(peakRate: 0.05, peakAge: 8, rise: 0);
    private static readonly float[] WrittenPrior = Prior(peakRate: 10, peakAge: 0.03, rise: 0);
    private static readonly float[][] GapPriors =
    [
        .. Enumerable.Range(0, KeyProfile.GapClasses)
            .Select(gapClass => Prior(RateAtUsualGap, UsualGapOverMean * KeyProfile.TypicalGap(gapClass), RiseBeforeUsualGap)),
    ];

    /// <param name="counts">What has been observed.</param>
    /// <param name="entriesCounted">The share of the cache, in entries, that the counts stand for.</param>
    /// <param name="uptime">The age of the history, in capacities.</param>
    /// <param name="rates">Receives a rate for each cell of <paramref name="counts"/>.</param>
    public static void Estimate(ReuseCounts counts, float entriesCounted, float uptime, Span<float> rates)
    {
        var loaded = counts.Of(KeyProfile.LoadedClass);
        var loops = BeliefInLoops(loaded, Math.Min(uptime, LongestUptimeCompared));
        EstimateLoaded(loaded, entriesCounted * LoadedKeysPerEntry, uptime, loops, RowOf(rates, KeyProfile.LoadedClass));
        EstimateWritten(counts.Of(KeyProfile.WrittenClass), RowOf(rates, KeyProfile.WrittenClass));
        EstimateWritten(counts.Of(KeyProfile.BulkWrittenClass), RowOf(rates, KeyProfile.BulkWrittenClass));
        for (var bucket = 0; bucket < Buckets; bucket++)
        {
            EstimateReused(counts, entriesCounted * ReusedKeysPerEntry, float.Lerp(LeastShareOfReturns, 1, loops), bucket, rates);
        }
    }

    private static Span<float> RowOf(Span<float> rates, int keyClass) => rates.Slice(ReuseCounts.IndexOf(keyClass, 0), Buckets);

    /// <summary>The chances for a rate that rises to its peak as a power of the age, and then falls in proportion to the age.</summary>
    private static float[] Prior(double peakRate, double peakAge, double rise) =>
    [
        .. from bucket in Enumerable.Range(0, Buckets)
           let age = AgeScale.MiddleOf(bucket) / peakAge
           select ChanceIn(bucket, peakRate * Math.Pow(age, age < 1 ? rise : -1)),
    ];

    private static float ChanceIn(int bucket, double rate) => (float)(1 - Math.Exp(-rate * AgeScale.WidthOf(bucket)));

    /// <summary>1 if loaded keys are read no less often when old than when young, and near 0 if their reads die away.</summary>
    private static float BeliefInLoops(ReadOnlySpan<ReuseCounts.AgeCount> loaded, float uptime)
    {
        var young = RateBetween(loaded, EndOfBurst * uptime, EndOfYoungAges * uptime);
        var old = RateBetween(loaded, EndOfYoungAges * uptime, float.MaxValue);
        var trend = (old + NegligibleRate) / (young + NegligibleRate);
        return Math.Min(1, trend * trend);
    }

    private static float RateBetween(ReadOnlySpan<ReuseCounts.AgeCount> cells, float fromAge, float toAge)
    {
        var reads = 0f;
        var time = 0f;
        for (var bucket = 0; bucket < Buckets; bucket++)
        {
            if (AgeScale.MiddleOf(bucket) > fromAge && AgeScale.MiddleOf(bucket) <= toAge)
            {
                reads += cells[bucket].Reused;
                time += cells[bucket].AtRisk * AgeScale.WidthOf(bucket);
            }
        }

        return time > 0 ? reads / time : 0;
    }

    private static void EstimateLoaded(
        ReadOnlySpan<ReuseCounts.AgeCount> cells, float priorKeys, float uptime, float loops, Span<float> rates)
    {
        var unseenRate = Math.Max(LeastUnseenRate, loops * UnseenRateInLoops);
        for (var bucket = 0; bucket < Buckets; bucket++)
        {
            rates[bucket] = (cells[bucket].Reused + (priorKeys * LoadedPrior[bucket])) / (cells[bucket].AtRisk + priorKeys);
            if (uptime < Youth && AgeScale.StartOf(bucket + 1) > uptime)
            {
                rates[bucket] = Math.Max(rates[bucket], ChanceIn(bucket, unseenRate));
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
    private static void EstimateReused(ReuseCounts counts, float priorKeys, float shareOfPrior, int bucket, Span<float> rates)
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

            gapRates[gapClass] = (reused + (priorKeys * shareOfPrior * GapPriors[gapClass][bucket])) / (atRisk + priorKeys);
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
