using System.CommandLine;
using Orleans.AdaptiveCache.Cli.Output;
using Orleans.AdaptiveCache.Cli.Replay;
using Orleans.AdaptiveCache.Cli.Simulation;
using Orleans.AdaptiveCache.Cli.Traces;
using Orleans.AdaptiveCache.Workloads;

namespace Orleans.AdaptiveCache.Cli.Commands;

/// <summary><c>adaptive-cache demo</c>.</summary>
internal sealed class DemoCommand : Command
{
    private const int Rounds = 2;

    private readonly Terminal _terminal;
    private readonly Option<int?> _partitions = CommonOptions.Partitions();
    private readonly Option<int> _silos = CommonOptions.Silos();
    private readonly Option<int> _seed = CommonOptions.Seed();
    private readonly Option<bool> _json = CommonOptions.Json();

    private readonly Option<int> _capacity = new("--capacity")
    {
        Description = "The capacity in entries. The workload grows with it.",
        HelpName = "N",
        DefaultValueFactory = _ => 2000,
        CustomParser = Parsers.Number("--capacity", 100, 100_000),
    };

    public DemoCommand(Terminal terminal)
        : base("demo", "Play a workload that changes phase through an embedded cluster, and show the policy following it.")
    {
        _terminal = terminal;
        this.AddOptions(_capacity, _partitions, _silos, _seed, _json);
        SetAction(RunAsync);
    }

    private async Task RunAsync(ParseResult parsed)
    {
        var capacity = new Capacity(parsed.GetValue(_capacity));
        var seed = parsed.GetValue(_seed);
        var phaseCount = Rounds * PhaseMix.PhaseCount;
        var phaseLength = (int)PhaseMix.PhaseLength(capacity.Amount);
        var workload = PhaseMix.Keys(capacity.Amount, seed).Select(key => TraceRequest.For(key)).Chunk(phaseLength).Take(phaseCount);
        var lru = new Simulator { Policies = ["lru"], Capacities = [capacity] };
        var summary = await _terminal.WithProgressAsync("Replaying", async progress =>
        {
            await using var target = new EmbeddedTarget(capacity, parsed.GetValue(_partitions), parsed.GetValue(_silos), seed);
            var replayer = await Replayer.StartAsync(target, withSizes: false);
            var soFar = await replayer.SummarizeAsync();
            List<PhaseSummary> phases = [];
            foreach (var requests in workload)
            {
                var before = soFar;
                await replayer.PlayAsync(requests, played => progress(played, (double)played / phaseCount / phaseLength));
                soFar = await replayer.SummarizeAsync();
                var switches = soFar.RecentSwitches.TakeLast((int)(soFar.Switches - before.Switches));

                // Phases share no keys, so LRU loses nothing by starting each one cold.
                phases.Add(new PhaseSummary(
                    PhaseMix.PhaseName(phases.Count),
                    soFar.Requests,
                    (double)(soFar.Hits - before.Hits) / phaseLength,
                    lru.Run(requests)[0].HitRate,
                    [before.ActivePolicy, .. switches.Select(change => change.To)]));
            }

            return soFar with { Phases = phases, MissSeconds = null };
        });

        if (parsed.GetValue(_json))
        {
            ToolJson.Write(_terminal.Output, summary);
        }
        else
        {
            ClusterViews.WriteReplay(_terminal, "phase-mix", summary);
        }
    }
}
