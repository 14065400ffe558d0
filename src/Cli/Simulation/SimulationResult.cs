namespace Orleans.AdaptiveCache.Cli.Simulation;

/// <summary>What one policy achieved at one capacity.</summary>
/// <param name="Policy">The policy as it was asked for.</param>
/// <param name="Capacity">The capacity of the cache.</param>
/// <param name="Tally">The hits, in all and over time.</param>
/// <param name="SwitchCount">How often the cache changed its policy.</param>
/// <param name="Switches">The first of those changes.</param>
internal sealed record SimulationResult(string Policy, Capacity Capacity, Tally Tally, long SwitchCount, IReadOnlyList<SwitchMark> Switches)
{
    public long Requests => Tally.Requests;

    public long Hits => Tally.Hits;

    public double HitRate => (double)Hits / Requests;

    public double? ByteHitRate => Capacity.IsBytes ? (double)Tally.HitWeight / Tally.Weight : null;
}

/// <summary>A change of policy, and how many requests came before it.</summary>
internal sealed record SwitchMark(long Request, string From, string To, string Reason);
