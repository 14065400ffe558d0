using System.CommandLine;
using System.Globalization;
using Orleans.AdaptiveCache.Cluster.Benchmarks;
using Orleans.AdaptiveCache.Testing;

CultureInfo.DefaultThreadCurrentCulture = CultureInfo.InvariantCulture;

var seconds = new Option<double>("--seconds") { Description = "The length of each timed round.", DefaultValueFactory = _ => 1 };
var rounds = new Option<int>("--rounds") { Description = "Timed rounds for each side; the median counts.", DefaultValueFactory = _ => 5 };
var only = new Option<string[]>("--only") { Description = "Runs only these cases.", AllowMultipleArgumentsPerToken = true }
    .AcceptOnlyFromAmong(Suite.CaseNames);
var ports = new Argument<int[]>("ports") { Arity = new ArgumentArity(3, 3) };
var silo = new Command("silo", "Runs as the silo process.") { ports };
silo.Hidden = true;
silo.SetAction(arguments => SiloHost.RunAsync(arguments.GetRequiredValue(ports)));

var root = new RootCommand("Measures the cluster client against StackExchange.Redis, each with a real server process.")
{
    seconds,
    rounds,
    only,
    silo,
};
root.SetAction(async arguments =>
{
    if (RedisServer.Executable is null || arguments.GetValue(seconds) is not (> 0 and <= 600) || arguments.GetValue(rounds) < 1)
    {
        await Console.Error.WriteLineAsync(
            "This benchmark needs redis-server on PATH, at least one round, and from above 0 to 600 seconds.");
        return 2;
    }

    var comparer = new Comparer(TimeSpan.FromSeconds(arguments.GetValue(seconds)), arguments.GetValue(rounds));
    await Suite.RunAsync(comparer, arguments.GetValue(only) is { Length: > 0 } names ? names : Suite.CaseNames);
    return 0;
});
return await root.Parse(args).InvokeAsync();
