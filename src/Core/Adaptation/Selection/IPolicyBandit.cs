namespace Orleans.AdaptiveCache.Selection;

/// <summary>Decides, after each epoch with traffic, which candidate should be the active policy.</summary>
/// <remarks>The cache gathers, fades and stores the evidence, so a bandit needs no state of its own.
/// If it throws, that is logged and Thompson sampling takes its place.</remarks>
public interface IPolicyBandit
{
    /// <summary>Chooses a candidate.</summary>
    /// <param name="evidence">What is known of each candidate, in the order of <see cref="AdaptationOptions.Candidates"/>.</param>
    /// <param name="active">The index of the active policy.</param>
    /// <returns>The index of the candidate to use: <paramref name="active"/> to stay.</returns>
    int Choose(ReadOnlySpan<CandidateEvidence> evidence, int active);
}
