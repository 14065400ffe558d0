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
