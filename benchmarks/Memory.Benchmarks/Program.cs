using System.CommandLine;
using System.Diagnostics;
using System.Globalization;
using Orleans.AdaptiveCache.Memory.Benchmarks;

CultureInfo.DefaultThreadCurrentCulture = CultureInfo.InvariantCulture;

var rows = new Argument<string[]>("rows") { Description = "The rows to run; all by default." }
    .AcceptOnlyFromAmong([.. Row.All.Select(row => row.Name)]);
var peers = new Option<string[]>("--peers")
{
    Description = "The servers to run, instead of those that each row names.",
    AllowMultipleArgumentsPerToken = true,
}.AcceptOnlyFromAmong(Peers.All);
var traces = new Option<string>("--traces")
{
    Description = "The folder of public traces.",
    DefaultValueFactory = _ => TraceFactAttribute.Folder,
};
var released = new Option<FileInfo>("--released") { Description = "A release's Orleans.AdaptiveCache.Silo.dll, for the peer 'released'." }
    .AcceptExistingOnly();
var container = new Option<int>("--container") { Description = "The container's size in MiB.", DefaultValueFactory = _ => 768 };
var scale = new Option<double>("--scale")
{
    Description = "Shortens every row to this share, for a trial. No target is then checked.",
    DefaultValueFactory = _ => 1,
};

var root = new RootCommand("Measures what the server gets from its memory, against Redis, memcached and Garnet.")
{
    rows, peers, traces, released, container, scale,
};
root.SetAction(async arguments =>
{
    var chosenPeers = arguments.GetValue(peers) ?? [];
    if (!OperatingSystem.IsLinux() || arguments.GetValue(scale) is not (>= 0.001 and <= 1) || arguments.GetValue(container) < 256
        || (chosenPeers.Contains(Peers.Released) && arguments.GetValue(released) is null))
    {
        await Console.Error.WriteLineAsync(
            "This needs Linux, a scale from 0.001 to 1, a container of at least 256 MiB, and --released for the peer of that name.");
        return 2;
    }

    var report = new Report();
    var names = arguments.GetValue(rows) ?? [];
    foreach (var row in Row.All.Where(row => names is [] || names.Contains(row.Name)))
    {
        var started = Stopwatch.GetTimestamp();
        Console.WriteLine(row.Name);
        await row.RunAsync(new Bench(row.Name, report)
        {
            PeerNames = chosenPeers is [] ? row.DefaultPeers : chosenPeers,
            ReleasedServer = arguments.GetValue(released)?.FullName,
            TraceFolder = arguments.GetRequiredValue(traces),
            ContainerBytes = (long)arguments.GetValue(container) << 20,
            Scale = arguments.GetValue(scale),
        });
        Report.Note($"took {Stopwatch.GetElapsedTime(started).TotalSeconds:F0} s");
    }

    return report.Finish();
});
return await root.Parse(args).InvokeAsync(new InvocationConfiguration { ProcessTerminationTimeout = null });
