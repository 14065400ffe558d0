using System.Text.Json;

namespace Orleans.AdaptiveCache.Cli.Tests.Commands;

public sealed class ReplayTests : IDisposable
{
    private readonly Scratch _scratch = new();

    public void Dispose() => _scratch.Dispose();

    [Fact]
    public async Task A_repeat_of_a_key_just_missed_is_a_hit_on_whichever_silo_holds_it()
    {
        var trace = string.Concat(Enumerable.Range(0, 2000).Select(key => $"key {key}\nkey {key}\n"));

        var run = await ToolRun.AsProcessAsync(
            [], "replay", _scratch.Write("pairs", trace), "--capacity", "64", "--partitions", "4", "--silos", "2", "--json");

        Assert.Equal((4000, 2000, 0.5), (Number(run.Json, "requests"), Number(run.Json, "hits"), Number(run.Json, "hitRate")));
        Assert.Equal((4, 2), (Number(run.Json, "partitions"), Number(run.Json, "silos")));
        Assert.Empty(run.Error);
    }

    [Fact]
    public async Task A_repeat_of_a_key_evicted_within_the_same_batch_is_a_miss()
    {
        var run = await ToolRun.InProcessAsync("replay", _scratch.Write("trace", "a\nb\na\na\nb\n"), "--capacity", "1");

        Assert.Matches(@"Hit rate +20\.00% \(1 hits\)", run.Output);
        Assert.Contains("requests/s", run.Output);
    }

    [Fact]
    public async Task A_capacity_in_bytes_stores_values_of_the_traces_sizes()
    {
        var trace = _scratch.Write(
            "sized.csv", "key,size\na,1000\nheavy,99000\nover the limit,9900000\na,1000\nheavy,99000\nover the limit,9900000\n");

        var run = await ToolRun.InProcessAsync("replay", trace, "--capacity", "64KB", "--partitions", "1", "--json");

        Assert.Equal((1, 1000.0 / 20_000_000), (Number(run.Json, "hits"), Number(run.Json, "byteHitRate")));
    }

    [Fact]
    public async Task In_the_demo_the_coordinator_switches_and_beats_lru()
    {
        var run = await ToolRun.InProcessAsync("demo", "--capacity", "300", "--json");

        var phases = run.Json.GetProperty("phases").EnumerateArray().ToList();
        Assert.InRange(Number(run.Json, "switches"), 2, 100);
        Assert.InRange(Number(run.Json, "hitRate") - phases.Average(phase => Number(phase, "lruHitRate")), 0.1, 1);
        Assert.Contains(phases.Skip(1), phase => phase.GetProperty("policies").GetArrayLength() > 1);
    }

    [Fact]
    public async Task Damage_late_in_a_trace_gives_no_result()
    {
        var run = await ToolRun.InProcessAsync(
            "replay",
            "--capacity",
            "10",
            "--json",
            _scratch.Write("cut.csv", $"key,size\n{string.Concat(Enumerable.Repeat("a,1\n", 2000))}b"));

        run.AssertFailed(ExitCode.Failure, "cut.csv: line 2002");
    }

    [Theory]
    [InlineData("", "Pass just one of --capacity")]
    [InlineData("--capacity 10 --silos 0", "--silos must be a whole number from 1 to 16")]
    [InlineData("--capacity 10 --partitions 11", "cannot be shared by 11 partitions")]
    [InlineData("--capacity 10 --cache orders", "--cache cannot be used with --capacity")]
    [InlineData("--gateway 127.0.0.1", "Give a host and a port")]
    [InlineData("--server ftp:// --capacity 10", "Pass just one of")]
    public async Task Bad_arguments_are_explained_before_any_cluster_starts(string arguments, string cause) =>
        (await ToolRun.InProcessAsync(["replay", "--generate", "scan", .. arguments.Split(' ', StringSplitOptions.RemoveEmptyEntries)]))
            .AssertFailed(ExitCode.Usage, cause);

    private static double Number(JsonElement json, string name) => json.GetProperty(name).GetDouble();
}
