namespace Orleans.AdaptiveCache.Selection;

/// <summary>How a candidate's shadow has done lately. Every shadow sees the same requests.</summary>
/// <remarks>When the objective is bytes or load time, a hit counts for its worth divided by that of the mean hit.</remarks>
/// <param name="Hits">Its hits, each counting for less as further requests arrive.</param>
/// <param name="Misses">Its misses, faded in the same way.</param>
/// <param name="Lead">
/// The hits it has gained on the active policy since it was last behind, as a share of the entries that a shadow holds.
/// </param>
/// <param name="SwitchCost">The lead that pays for switching to it. It is lower for a policy that loses no history in a switch.</param>
public readonly record struct CandidateEvidence(double Hits, double Misses, double Lead, double SwitchCost);
