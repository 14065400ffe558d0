namespace Orleans.AdaptiveCache.Selection;

/// <summary>Sums of <see cref="RaceCounts"/> in which older requests count for less. Part of the stored state.</summary>
/// <remarks>
/// Sampling makes a shadow's own hit rate unreliable, since one hot key in or out of the sample moves it a long way.
/// Its misses are far steadier, so an estimate scales the real miss rate by the ratio of two shadows' misses.
/// </remarks>
internal sealed class FadingCounts
{
    public double Requests { get; set; }

    public double Misses { get; set; }

    public double SampledRequests { get; set; }

    /// <summary>The misses of the shadow of whichever candidate was active at the time.</summary>
    public double ActiveMisses { get; set; }

    public double[] CandidateMisses { get; set; } = [];

    public double[] SizingMisses { get; set; } = [];

    /// <summary>Empty while the objective is hits.</summary>
    public double[] CandidateSavings { get; set; } = [];

    public static FadingCounts Empty(int candidates) =>
        new() { CandidateMisses = new double[candidates], SizingMisses = new double[ShadowRace.SizingFactors.Length] };

    /// <summary>Adds an epoch. A request's weight falls by a factor of e with every <paramref name="horizon"/> after it.</summary>
    public void Add(RaceCounts epoch, double activeMisses, double horizon)
    {
        var age = epoch.SampledRequests / horizon;
        var kept = Math.Exp(-age);

        // The early requests of a long epoch have faded too, so the length of epochs does not change the sums.
        var taken = age > 1e-9 ? (1 - kept) / age : 1;
        Requests = (Requests * kept) + (epoch.Requests * taken);
        Misses = (Misses * kept) + (epoch.Misses * taken);
        SampledRequests = (SampledRequests * kept) + (epoch.SampledRequests * taken);
        ActiveMisses = (ActiveMisses * kept) + (activeMisses * taken);
        Fade(CandidateMisses, epoch.CandidateMisses, kept, taken);
        Fade(SizingMisses, epoch.SizingMisses, kept, taken);
        if (CandidateSavings.Length < epoch.CandidateSavings.Length)
        {
            CandidateSavings = new double[epoch.CandidateSavings.Length];
        }

        Fade(CandidateSavings, epoch.CandidateSavings, kept, taken);
    }

    /// <summary>The bytes or microseconds that the mean hit of all shadows was worth; zero before the first.</summary>
    public double MeanSaving()
    {
        var hits = (SampledRequests * CandidateMisses.Length) - CandidateMisses.Sum();
        return hits > 1e-6 ? CandidateSavings.Sum() / hits : 0;
    }

    /// <summary>The hit rate of a cache that has these misses where the real one has <paramref name="baseline"/>.</summary>
    public double EstimateHitRate(double misses, double baseline)
    {
        if (Requests == 0)
        {
            return 0;
        }

        // With almost no misses to compare, the ratio is noise and the difference is the better guide.
        var missRate = baseline >= 1
            ? Misses / Requests * misses / baseline
            : (Misses / Requests) + ((misses - baseline) / Math.Max(1, SampledRequests));
        return Math.Clamp(1 - missRate, 0, 1);
    }

    public IEnumerable<CapacityEstimate> EstimateCapacities()
    {
        // The real cache misses more or less than the sizing policy. That carries over fully at its own size, and less further away.
        var baseline = SizingMisses[ShadowRace.SizingFactors.IndexOf(1)];
        return (baseline > 0 ? ShadowRace.SizingFactors : []).Select((factor, i) =>
        {
            var misses = SizingMisses[i] * Math.Pow(Misses / baseline, Math.Min(factor, 1 / factor));
            return new CapacityEstimate(factor, Math.Clamp(1 - (misses / Requests), 0, 1));
        });
    }

    private static void Fade(double[] sums, long[] counts, double kept, double taken)
    {
        for (var i = 0; i < Math.Min(sums.Length, counts.Length); i++)
        {
            sums[i] = (sums[i] * kept) + (counts[i] * taken);
        }
    }
}
