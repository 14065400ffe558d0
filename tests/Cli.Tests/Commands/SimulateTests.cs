using System.Text.Json;
using System.Text.RegularExpressions;
using Orleans.AdaptiveCache.Cli.Commands;
using Orleans.AdaptiveCache.Cli.Tests.Traces;
using Orleans.AdaptiveCache.Policies;

namespace Orleans.AdaptiveCache.Cli.Tests.Commands;

public sealed class SimulateTests : IDisposable
{
    // With two entries, LRU and the optimum hit three times and FIFO twice.
    private const string Keys = "a\nb\na\nc\na\nb\nd\nb\n";

    private readonly Scratch _scratch = new();

    private string Trace => _scratch.Write("trace.txt", Keys);

    public void Dispose() => _scratch.Dispose();

    [Fact]
    public async Task Json_has_one_object_for_each_capacity_and_policy_as_asked()
    {
        var run = await ToolRun.InProcessAsync("simulate", Trace, "--capacity", "2,4", "--policy", "LRU,Optimal", "--json");

        Assert.Equal(
            ["LRU 2 8 3 0.375", "Optimal 2 8 3 0.375", "LRU 4 8 4 0.5", "Optimal 4 8 4 0.5"],
            Fields(run, "policy", "capacity", "requests", "hits", "hitRate"));
    }

    [Fact]
    public async Task All_is_the_race_every_policy_and_the_optimum()
    {
        var run = await ToolRun.InProcessAsync("simulate", Trace, "--capacity", "2", "--policy", "all,lirs:hir=0.5", "--json");

        Assert.Equal(["adaptive", .. new PolicyCatalog().Names, "optimal", "lirs:hir=0.5"], Fields(run, "policy"));
    }

    [Fact]
    public async Task A_seed_gives_the_same_result_every_time()
    {
        string[] arguments =
            ["simulate", "--generate", "phase-mix:capacity=500", "--capacity", "500", "--policy", "adaptive,w-tinylfu", "--json"];

        var first = await ToolRun.InProcessAsync(arguments);
        var second = await ToolRun.InProcessAsync(arguments);
        var reseeded = await ToolRun.InProcessAsync([.. arguments, "--seed", "2"]);

        Assert.True(first.Json[0].GetProperty("switches").GetInt32() > 0);
        Assert.Equal(first.Output, second.Output);
        Assert.NotEqual(Fields(first, "hits"), Fields(reseeded, "hits"));
    }

    [Fact]
    public async Task Several_files_are_one_trace()
    {
        var run = await ToolRun.InProcessAsync(
            "simulate", Trace, _scratch.Write("more.csv", "time,key\n1,a\n2,e\n"), "--capacity", "9", "--policy", "lru", "--json");

        Assert.Equal(["10 5"], Fields(run, "requests", "hits"));
    }

    [Fact]
    public async Task A_capacity_in_bytes_adds_the_byte_hit_rate()
    {
        var trace = _scratch.Write(
            "sized.csv",
            "key,size\nsmall,100\nbig,900\nhuge,2000\nbig,900\nhuge,2000\nsmall,100\nsmall,100\nsmall,100\nbig,900\nbig,900\n");

        var run = await ToolRun.InProcessAsync("simulate", trace, "--capacity", "1KB", "--policy", "lru,optimal", "--json");

        Assert.Equal(["1024 bytes 0.6 0.375", "1024 bytes 0.6 0.375"], Fields(run, "capacity", "unit", "hitRate", "byteHitRate"));
    }

    [Fact]
    public async Task Without_a_capacity_it_picks_some_from_the_footprint_even_of_standard_input()
    {
        var run = await ToolRun.AsProcessAsync(CompressionTests.Compress("xz"), "simulate", "-", "--policy", "lru", "--json");

        Assert.Equal(["1 100", "3 100", "10 100", "30 100"], Fields(run, "capacity", "requests"));
    }

    [Fact]
    public async Task The_table_ranks_policies_against_the_optimum_without_control_codes_when_piped()
    {
        var run = await ToolRun.AsProcessAsync([], "simulate", Trace, "--capacity", "2", "--policy", "fifo,lru");

        Assert.Matches(@"optimal +37\.50%.*\n +1 +lru +37\.50% +0\.00 .*\n +2 +fifo +25\.00% +12\.50 ", run.Output);
        Assert.DoesNotContain('\e', run.Output);
        Assert.Equal((0, ""), (run.Exit, run.Error));
    }

    [Fact]
    public async Task A_truncated_gzip_file_gives_no_result()
    {
        var run = await ToolRun.AsProcessAsync(CompressionTests.Compress("gzip")[..^20], "simulate", "--capacity", "2", "--json");

        run.AssertFailed(ExitCode.Failure, "standard input: the gzip data is truncated");
    }

    [Fact]
    public async Task The_csv_file_has_the_rows_that_were_asked_for()
    {
        await ToolRun.InProcessAsync("simulate", Trace, "--capacity", "2", "--policy", "fifo", "--csv", _scratch.PathOf("out.csv"));

        Assert.Equal(
            ["policy,capacity,unit,requests,hits,hitRate,byteHitRate,switches", "fifo,2,entries,8,2,0.25,,0"],
            await File.ReadAllLinesAsync(_scratch.PathOf("out.csv")));
    }

    [Fact]
    public async Task The_report_is_one_page_that_holds_the_switches_and_shows_names_as_text()
    {
        var trace = _scratch.Write("R&D {{data}}.txt", Keys);
        await ToolRun.InProcessAsync(
            "simulate", trace, "--generate", "phase-mix:capacity=200", "--capacity", "200", "--report", _scratch.PathOf("out.html"));

        var page = await File.ReadAllTextAsync(_scratch.PathOf("out.html"));
        var data = JsonSerializer.Deserialize<JsonElement>(Regex.Match(page, "application/json\">(.*?)</script>").Groups[1].Value);
        var adaptive = data.GetProperty("capacities")[0].GetProperty("results")[0];
        Assert.Contains("<h1>Hit rates: R&amp;D {{data}}.txt", page);
        Assert.DoesNotMatch("(src|href)=", page);
        Assert.NotEmpty(adaptive.GetProperty("switches").EnumerateArray());
        Assert.Equal(adaptive.GetProperty("switchCount").GetInt32(), adaptive.GetProperty("switches").GetArrayLength());
        Assert.Equal(data.GetProperty("windowEnds").GetArrayLength(), adaptive.GetProperty("timeline").GetArrayLength());
    }

    [Fact]
    public async Task Results_never_overwrite_the_trace()
    {
        var trace = Trace;

        (await ToolRun.InProcessAsync("simulate", trace, "--csv", trace)).AssertFailed(ExitCode.Failure, "would overwrite the trace");
        Assert.Equal(Keys, await File.ReadAllTextAsync(trace));
    }

    [Theory]
    [InlineData("--capacity", "0", ExitCode.Usage, "out of range")]
    [InlineData("--capacity", "10,000", ExitCode.Usage, "commas separate capacities")]
    [InlineData("--capacity", "5,5MB", ExitCode.Usage, "all in entries or all in bytes")]
    [InlineData("--capacity", "5MB", ExitCode.Failure, "trace.txt: a capacity in bytes needs sizes")]
    [InlineData("--policy", "lruu", ExitCode.Usage, "no policy named 'lruu'")]
    [InlineData("--format", "xml", ExitCode.Usage, "The formats are keys, csv")]
    [InlineData("--encoding", "klingon", ExitCode.Usage, "not a known encoding")]
    [InlineData("--capacty", "5", ExitCode.Usage, "'--capacty' is not an option")]
    [InlineData("--report", "no/such/folder.html", ExitCode.Failure, "its folder does not exist")]
    [InlineData("missing.txt", "--json", ExitCode.Failure, "'missing.txt' does not exist")]
    public async Task Bad_arguments_are_explained_on_standard_error(string option, string value, int exitCode, string cause) =>
        (await ToolRun.InProcessAsync("simulate", Trace, option, value)).AssertFailed(exitCode, cause);

    [Theory]
    [InlineData("")]
    [InlineData("\n \n")]
    [InlineData("time,key\n")]
    public async Task An_empty_trace_is_an_error(string text) =>
        (await ToolRun.InProcessAsync("simulate", _scratch.Write("empty", text))).AssertFailed(ExitCode.Failure, "holds no requests");

    private static IEnumerable<string> Fields(ToolRun run, params string[] names) =>
        run.Json.EnumerateArray().Select(result => string.Join(' ', names.Select(name => result.GetProperty(name))));
}
