using Orleans.AdaptiveCache.Cli.Simulation;
using Orleans.AdaptiveCache.Policies;

namespace Orleans.AdaptiveCache.Cli.Commands;

/// <summary>Parses the value of <c>--policy</c>, keeping each name as it was typed.</summary>
internal static class PolicyList
{
    public const string Default = "adaptive,lru,arc,s3fifo,w-tinylfu,lirs";

    public static IEnumerable<string> All => [AdaptationOptions.Adaptive, .. new PolicyCatalog().Names, Belady.Name];

    public static string[] Parse(IEnumerable<string> lists)
    {
        string[] policies =
        [
            .. lists.SelectMany(list => list.Split(',', StringSplitOptions.TrimEntries))
                .SelectMany(policy => policy.Equals("all", StringComparison.OrdinalIgnoreCase) ? All : [policy])
                .Distinct(StringComparer.OrdinalIgnoreCase),
        ];
        foreach (var policy in policies.Where(policy => !Simulator.IsOptimal(policy)))
        {
            new AdaptationOptions { Policy = policy }.Validate();
        }

        return policies;
    }
}
