using System.Text.Json.Serialization;
using Orleans.AdaptiveCache.Cli.Simulation;

namespace Orleans.AdaptiveCache.Cli.Replay;

/// <summary>The outcome of a replay. Its property names are those of the tool's JSON, and so part of its contract.</summary>
internal sealed record ReplaySummary
{
    public required long Requests { get; init; }

    public required long Hits { get; init; }

    public double HitRate => Requests == 0 ? 0 : (double)Hits / Requests;

    public required double? ByteHitRate { get; init; }

    public required double? MissSeconds { get; init; }

    /// <summary>Gets what was taken as the key.</summary>
    public string Key { get; init; } = "each generated number";

    public long Sets { get; init; }

    public long Deletes { get; init; }

    public long Expiries { get; init; }

    public required long Switches { get; init; }

    public required string ActivePolicy { get; init; }

    [JsonIgnore]
    public Capacity Size { get; init; }

    public long Capacity => Size.Amount;

    public string Unit => Size.Unit;

    public required int Partitions { get; init; }

    public required int Silos { get; init; }

    public required double Seconds { get; init; }

    public double RequestsPerSecond => Requests == 0 ? 0 : Requests / Seconds;

    public required IReadOnlyList<ClusterPolicySwitch> RecentSwitches { get; init; }

    public IReadOnlyList<PhaseSummary>? Phases { get; init; }
}

/// <summary>One phase of the demo, with the policies that were active during it, in order.</summary>
internal sealed record PhaseSummary(string Name, long LastRequest, double HitRate, double LruHitRate, IReadOnlyList<string> Policies);
