using Orleans.AdaptiveCache.Cli.Replay;
using Orleans.AdaptiveCache.Cli.Simulation;
using static Orleans.AdaptiveCache.Cli.Output.Terminal;

namespace Orleans.AdaptiveCache.Cli.Output;

/// <summary>Shows people what a cluster did.</summary>
internal static class ClusterViews
{
    private const int MostSwitchesShown = 20;

    public static void WriteReplay(Terminal terminal, string traceName, ReplaySummary summary, string otherOperations = "")
    {
        var byteHitRate = summary.ByteHitRate is { } share ? $", {Percent(share)} of bytes" : "";
        var missCost = summary.MissSeconds is { } seconds ? $"; the misses cost {Seconds(seconds)}" : "";
        terminal.WriteFacts(
            ("Trace", $"{traceName}, {summary.Requests:N0} requests{otherOperations}"),
            ("Key", summary.Key),
            ("Capacity", DescribeLayout(summary.Size, summary.Partitions, summary.Silos)),
            ("Hit rate", $"{Percent(summary.HitRate)} ({summary.Hits:N0} hits{byteHitRate}){missCost}"),
            ("Throughput", $"{summary.RequestsPerSecond:N0} requests/s over {summary.Seconds:0.0} s"),
            ("Active policy", summary.ActivePolicy),
            ("Switches", $"{summary.Switches:N0}"));
        if (summary.Phases is { } phases)
        {
            terminal.WriteTable(
                ["Phase", "Until request", "Hit rate", "LRU would get", "Active policies"],
                phases.Select(
                    phase =>
                        (string[])
                        [
                            phase.Name,
                            $"{phase.LastRequest:N0}",
                            Percent(phase.HitRate),
                            Percent(phase.LruHitRate),
                            string.Join(" > ", phase.Policies),
                        ]));
        }

        WriteSwitches(terminal, summary.RecentSwitches, "After request", change => $"{change.Requests:N0}");
    }

    public static void WriteStatistics(Terminal terminal, ClusterCacheStatistics statistics)
    {
        var capacity = Capacity.Of(statistics.Capacity, statistics.CapacityUnit);
        var mode = statistics.PinnedPolicy is not null ? " (pinned)" : statistics.ObserveOnly ? " (observe-only)" : "";
        var weight = statistics.CapacityUnit == CapacityUnit.Bytes ? $", weighing {new Capacity(statistics.Weight, IsBytes: true)}" : "";
        terminal.WriteFacts(
            ("Cache", statistics.CacheName),
            ("Capacity", DescribeLayout(capacity, statistics.Partitions.Count, statistics.Silos.Count)),
            ("Count", $"{statistics.Count:N0}{weight}"),
            ("Hit rate", Percent(statistics.HitRate)),
            ("Hits", $"{statistics.Hits:N0}"),
            ("Misses", $"{statistics.Misses:N0}"),
            ("Evictions", $"{statistics.Evictions:N0}"),
            ("Expirations", $"{statistics.Expirations:N0}"),
            ("Misses saved against LRU", $"{statistics.MissesSavedAgainstLru:N0}"),
            ("Active policy", statistics.ActivePolicy + mode),
            ("Switches", $"{statistics.SwitchCount:N0}"));
        if (statistics.Candidates.Any(candidate => candidate.HitRate > 0))
        {
            terminal.WriteTable(
                ["Candidate", "Estimated hit rate", "Chance of being best"],
                statistics.Candidates.OrderByDescending(candidate => candidate.HitRate)
                    .Select(
                        candidate => (string[])[candidate.Policy, Percent(candidate.HitRate), $"{100 * candidate.ChanceOfBeingBest:0}%"]));
        }

        if (statistics.CapacityEstimates.Any(estimate => estimate.HitRate > 0))
        {
            terminal.WriteTable(
                ["Capacity", "Estimated hit rate"],
                statistics.CapacityEstimates.Select(estimate => (string[])[$"x {estimate.CapacityFactor}", Percent(estimate.HitRate)]));
        }

        WriteSwitches(terminal, statistics.RecentSwitches, "Time", change => $"{change.Time:u}");
    }

    private static string DescribeLayout(Capacity capacity, int partitions, int silos) =>
        $"{capacity} in {partitions} {(partitions == 1 ? "partition" : "partitions")} on {silos} {(silos == 1 ? "silo" : "silos")}";

    private static void WriteSwitches(
        Terminal terminal, IReadOnlyList<ClusterPolicySwitch> switches, string when, Func<ClusterPolicySwitch, string> describeWhen)
    {
        if (switches.Count > 0)
        {
            terminal.WriteTable(
                ["Switch", when, "To", "Why"],
                switches.OrderBy(change => change.Number).TakeLast(MostSwitchesShown)
                    .Select(change => (string[])[$"{change.Number}", describeWhen(change), change.To, change.Reason]));
        }
    }
}
