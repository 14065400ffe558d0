using System.Globalization;
using Orleans.AdaptiveCache.Simulation.Benchmarks;

const string Usage = """
    usage: benchmarks/run simulation [options]
      (none)             every scenario, 10,000 seeds without backups and as many with, and a cluster of 100 silos
      --seeds A[-B]      these seeds only
      --scenario NAME    a staged event in place of random faults, or all
      --silos N          this many silos in place of 1 to 9
      --backups          with a copy of each partition
      --without FIX      take that fix out, and stop at the first seed that fails:
                         SplitRule, MovingQueue, ConfirmedCopy, CurrentCopy or CopiedQueue
      --trace            print what happens
    """;

var (first, last) = ParseSeeds(Value("--seeds") ?? (args.Length == 0 ? "1-10000" : "1"));
var silos = Value("--silos") is { } count ? int.Parse(count, CultureInfo.InvariantCulture) : (int?)null;
var isKnownFix = Enum.TryParse<Fix>(Value("--without") ?? nameof(Fix.None), ignoreCase: true, out var without);
var scenario = Value("--scenario");
string[] options = ["--seeds", "--scenario", "--silos", "--backups", "--without", "--trace"];
if (!isKnownFix || first > last || args.Any(word => word.StartsWith('-') && !options.Contains(word))
    || (scenario is not (null or "all") && Scenarios.All.All(known => known.Name != scenario)))
{
    Console.Error.WriteLine($"{Usage}\nscenarios: {string.Join(' ', Scenarios.All.Select(known => known.Name))}");
    return 2;
}

// The main thread is not the pool's.
var failures = await Task.Run(async () => args.Length > 0
    ? await (scenario is null ? RunSeedsAsync(first, last, silos, args.Contains("--backups")) : RunScenariosAsync(scenario, first, last))
    : await RunScenariosAsync("all", 1, 10) + await RunScenariosAsync(BackupScenarios.OneAtATime, 11, 1000)
        + await RunSeedsAsync(first, last, size: null, hasBackups: false) + await RunSeedsAsync(first, last, size: null, hasBackups: true)
        + await RunSeedsAsync(1, 1, size: 100, hasBackups: false));
return failures == 0 ? 0 : 1;

string? Value(string option) => args.SkipWhile(word => word != option).ElementAtOrDefault(1);

static (int First, int Last) ParseSeeds(string text)
{
    var ends = text.Split('-');
    return int.TryParse(ends[0], out var first) && int.TryParse(ends[^1], out var last) ? (first, last) : (1, 0);
}

Task<int> RunSeedsAsync(int from, int to, int? size, bool hasBackups) => RunAsync(
    (size is null ? "" : $"--silos {size} ") + (hasBackups ? "--backups " : ""),
    from,
    to,
    seed => RandomRun.SetUp(seed, size, hasBackups ? 1 : 0),
    cluster => new RandomRun(cluster).RunAsync());

async Task<int> RunScenariosAsync(string which, int from, int to)
{
    var failed = 0;
    foreach (var (name, setup, run) in Scenarios.All.Where(known => which == "all" || which == known.Name))
    {
        failed += await RunAsync($"--scenario {name} ", from, to, setup, run);
    }

    return failed;
}

async Task<int> RunAsync(string selector, int from, int to, Func<int, ClusterSetup> setUp, Func<SimulatedCluster, Task> script)
{
    var used = Environment.CpuUsage.TotalTime;
    List<Outcome> outcomes = [];
    for (var seed = from; seed <= to; seed++)
    {
        var outcome = await SimulatedCluster.RunAsync(setUp(seed) with { Without = without, IsTraced = args.Contains("--trace") }, script);
        outcomes.Add(outcome);
        if (outcome.Violation is not null)
        {
            var fix = without == Fix.None ? "" : $" --without {without}";
            Console.WriteLine($"FAILED {selector}--seeds {seed}{fix}: {outcome.Violation}");
            to = without == Fix.None ? to : seed;
        }
    }

    var failed = outcomes.Count(outcome => outcome.Violation is not null);
    Console.WriteLine(
        $"{selector}--seeds {from}-{to}: {failed} failed, {outcomes.Count(outcome => outcome.WasUndecidable)} undecidable; "
        + $"{outcomes.Sum(outcome => outcome.Steps):N0} steps, {outcomes.Sum(outcome => outcome.Calls):N0} calls, "
        + $"{outcomes.Sum(outcome => outcome.Milliseconds) / 60_000.0:N1} simulated minutes; "
        + $"digest {outcomes.Aggregate(0UL, (sum, outcome) => (sum * 31) + outcome.Digest):x16}; "
        + $"{(Environment.CpuUsage.TotalTime - used).TotalSeconds:F1} s of processor time");
    return failed;
}
