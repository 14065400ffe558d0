namespace Orleans.AdaptiveCache;

/// <summary>How a candidate would have done on recent traffic.</summary>
/// <param name="Policy">The name of the candidate.</param>
/// <param name="HitRate">Its estimated hit rate, from 0 to 1.</param>
/// <param name="ChanceOfBeingBest">The probability, from 0 to 1, that no other candidate is better.</param>
public sealed record CandidateEstimate(string Policy, double HitRate, double ChanceOfBeingBest);
