namespace Orleans.AdaptiveCache.Cli.Tests.Commands;

/// <summary>Traces with more than reads, and what the tool says of how it read them.</summary>
public sealed class OperationTests : IDisposable
{
    // The reads: a hit after a set, a miss after a delete, a hit on what that miss stored, a miss after expiry, and a miss.
    private const string Table = """
        time,op,key,ttl,cost
        0,set,a,10,100
        1,get,a,,
        2,delete,a,,
        3,get,a,,
        4,get,a,,
        13,get,a,,
        14,get,b,,50
        """;

    private readonly Scratch _scratch = new();

    public void Dispose() => _scratch.Dispose();

    [Theory]
    [InlineData("simulate --policy lru", 2, 0.25)]
    [InlineData("simulate --policy optimal", 2, 0.25)]
    [InlineData("simulate --policy adaptive --no-fill", 1, 0.35)]
    [InlineData("simulate --policy optimal --no-fill", 1, 0.35)]
    [InlineData("replay", 2, 0.25)]
    public async Task Only_reads_count_and_the_rest_decides_whether_they_hit(string command, int hits, double missSeconds)
    {
        var run = await ToolRun.InProcessAsync([.. command.Split(' '), _scratch.Write("log.csv", Table), "--capacity", "9", "--json"]);

        var result = command == "replay" ? run.Json : run.Json[0];
        string[] counts = ["requests", "hits", "sets", "deletes", "expiries"];
        Assert.Equal([5, hits, 1, 1, 1], counts.Select(name => result.GetProperty(name).GetInt32()));
        Assert.Equal(missSeconds, result.GetProperty("missSeconds").GetDouble(), tolerance: 1e-6);
        Assert.StartsWith("column 'key', operation from column 'op'", result.GetProperty("key").GetString());
    }

    [Theory]
    [InlineData("", "at {0} o'clock", "hardly any key repeats", "--format", "keys")]
    [InlineData("url,offset", "disk,{0}", "every request has the same key", "--key-column", "url")]
    [InlineData("id,customer", "{0},ada", "the key counts up row by row", "--key-column", "id")]
    public async Task A_doubtful_key_is_warned_of_until_an_option_settles_it(
        string header, string row, string sign, string option, string value)
    {
        var rows = Enumerable.Range(0, 30).Select(number => row.Replace("{0}", $"{number}", StringComparison.Ordinal));
        var trace = _scratch.Write("log", string.Join('\n', rows.Prepend(header)));

        var guessed = await ToolRun.InProcessAsync("simulate", trace, "--policy", "lru");
        var settled = await ToolRun.InProcessAsync("simulate", trace, "--policy", "lru", option, value);

        Assert.Matches($"^warning: log: {sign}.*{option}.*\\s*$", guessed.Error);
        Assert.Contains("The key is ", guessed.Output);
        Assert.Equal((0, ""), (settled.Exit, settled.Error));
    }

    [Fact]
    public async Task A_trace_without_reads_has_no_hit_rate_unless_its_operations_are_ignored()
    {
        var trace = _scratch.Write("log.csv", "op,key\nset,a\nset,a\n");

        (await ToolRun.InProcessAsync("simulate", trace, "--json")).AssertFailed(ExitCode.Failure, "no reads, besides 2 sets");
        Assert.Equal(
            1, (await ToolRun.InProcessAsync("simulate", trace, "--op-column", "none", "--json")).Json[0].GetProperty("hits").GetInt32());
    }

    [Theory]
    [InlineData("simulate")]
    [InlineData("replay")]
    public async Task With_load_time_as_the_objective_the_misses_cost_less(string command)
    {
        var random = new Random(1);
        var keys = Enumerable.Range(0, 60_000).Select(_ => random.Next(2000));
        var trace = _scratch.Write("costs.csv", "key,cost\n" + string.Concat(keys.Select(key => $"{key},{(key % 10 == 0 ? 400 : 1)}\n")));

        Assert.InRange(await MissSecondsAsync("load-time") / await MissSecondsAsync("hits"), 0, 0.7);

        async Task<double> MissSecondsAsync(string objective)
        {
            var run = await ToolRun.InProcessAsync(command, trace, "--capacity", "300", "--objective", objective, "--json");
            return (command == "replay" ? run.Json : run.Json[0]).GetProperty("missSeconds").GetDouble();
        }
    }

    [Theory]
    [InlineData("bytes", ExitCode.Usage, "needs a capacity in bytes")]
    [InlineData("load-time", ExitCode.Failure, "needs costs")]
    public async Task An_objective_that_the_trace_cannot_serve_is_refused(string objective, int exitCode, string cause) =>
        (await ToolRun.InProcessAsync("simulate", _scratch.Write("keys", "a\na\n"), "--objective", objective))
            .AssertFailed(exitCode, cause);

    [Theory]
    [InlineData("simulte", "simulate")]
    [InlineData("simulate --capacty 5", "--capacity")]
    public async Task A_mistyped_word_gets_a_suggestion(string line, string meant) =>
        (await ToolRun.InProcessAsync(line.Split(' '))).AssertFailed(ExitCode.Usage, $"Did you mean '{meant}'?");
}
