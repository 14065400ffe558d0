namespace Orleans.AdaptiveCache.Selection;

/// <summary>What one or more tables and their shadows have counted, in all or over an epoch.</summary>
/// <param name="Requests">Reads of the real table.</param>
/// <param name="Misses">Those of them that missed.</param>
/// <param name="SampledRequests">Reads that the shadows saw.</param>
/// <param name="CandidateMisses">Those of them that each candidate's shadow missed.</param>
/// <param name="SizingMisses">The misses of one policy at each of <see cref="ShadowRace.SizingFactors"/>, scaled up to all keys.</param>
/// <param name="SampledEntries">How many entries a full shadow holds: a gauge, not a counter.</param>
internal sealed record RaceCounts(
    long Requests, long Misses, long SampledRequests, long[] CandidateMisses, long[] SizingMisses, long SampledEntries)
{
    /// <summary>The bytes or microseconds that each candidate's hits were worth. Empty when the objective is hits.</summary>
    /// <remarks>A total may wrap; the difference of two is still right.</remarks>
    public long[] CandidateSavings { get; init; } = [];

    public RaceCounts Since(RaceCounts earlier) => Combine(earlier, -1, SampledEntries);

    public RaceCounts Plus(RaceCounts other) => Combine(other, 1, SampledEntries + other.SampledEntries);

    private static long[] Combine(long[] left, long[] right, int sign)
    {
        long[] result = left.Length + right.Length == 0 ? [] : new long[Math.Max(left.Length, right.Length)];
        left.CopyTo(result, 0);
        for (var i = 0; i < right.Length; i++)
        {
            result[i] += sign * right[i];
        }

        return result;
    }

    private RaceCounts Combine(RaceCounts other, int sign, long sampledEntries) => new(
        Requests + (sign * other.Requests),
        Misses + (sign * other.Misses),
        SampledRequests + (sign * other.SampledRequests),
        Combine(CandidateMisses, other.CandidateMisses, sign),
        Combine(SizingMisses, other.SizingMisses, sign),
        sampledEntries)
    {
        CandidateSavings = Combine(CandidateSavings, other.CandidateSavings, sign),
    };
}
