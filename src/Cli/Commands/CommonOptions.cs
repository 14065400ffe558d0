using System.CommandLine;
using Orleans.AdaptiveCache.Cli.Simulation;

namespace Orleans.AdaptiveCache.Cli.Commands;

/// <summary>Options that mean the same in several commands.</summary>
internal static class CommonOptions
{
    private const int MostPartitions = 4096;
    private const int MostSilos = 16;

    public static void AddOptions(this Command command, params Option[] options) => Array.ForEach(options, command.Add);

    public static Option<bool> Json() => new("--json") { Description = "Print only JSON." };

    public static Option<int> Seed() => new("--seed")
    {
        Description = "Seeds the bandit, the policies and the generators.",
        HelpName = "N",
        DefaultValueFactory = _ => Simulator.DefaultSeed,
        CustomParser = Parsers.Number("--seed", int.MinValue, int.MaxValue),
    };

    public static Option<CacheObjective> Objective() => new("--objective")
    {
        Description = "What the cache tries to get the most of: hits (the default), bytes, or load-time, which needs a trace with costs.",
        HelpName = "NAME",
        CustomParser = Parsers.One(name => name.ToLowerInvariant() switch
        {
            "hits" => CacheObjective.Hits,
            "bytes" => CacheObjective.Bytes,
            "load-time" or "loadtime" => CacheObjective.LoadTime,
            _ => throw new ToolException($"--objective must be hits, bytes or load-time, not '{name}'."),
        }),
    };

    /// <summary>Refuses an objective that the capacity cannot serve.</summary>
    public static CacheObjective CheckedFor(this CacheObjective objective, bool inBytes) => objective != CacheObjective.Bytes || inBytes
        ? objective
        : throw new ToolException("--objective bytes needs a capacity in bytes, such as 64MB.") { ExitCode = ExitCode.Usage };

    public static Option<int?> Partitions() => new("--partitions")
    {
        Description = "The embedded cache's partition count. By default it follows the capacity.",
        HelpName = "P",
        CustomParser = result => Parsers.Number("--partitions", 1, MostPartitions)(result),
    };

    public static Option<int> Silos() => new("--silos")
    {
        Description = "How many silos the embedded cluster has.",
        HelpName = "S",
        DefaultValueFactory = _ => 1,
        CustomParser = Parsers.Number("--silos", 1, MostSilos),
    };
}
