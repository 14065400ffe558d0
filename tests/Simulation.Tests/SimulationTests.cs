using System.Diagnostics;
using System.Text.RegularExpressions;

namespace Orleans.AdaptiveCache.Simulation.Tests;

/// <summary>Runs the simulation as a process of its own, because it needs a thread pool of one thread.</summary>
public sealed partial class SimulationTests
{
    private static readonly string Program = Path.Combine(
        Machine.RepositoryRoot,
        "benchmarks/Simulation.Benchmarks/bin",
        new DirectoryInfo(AppContext.BaseDirectory).Parent.Name,
        "net10.0/Orleans.AdaptiveCache.Simulation.Benchmarks.dll");

    [Theory]
    [InlineData("--scenario all --seeds 1-5")]
    [InlineData("--seeds 1-800")]
    [InlineData("--backups --seeds 1-100")]
    [InlineData("--scenario one-at-a-time --seeds 6-30")]
    [InlineData("--scenario one-at-a-time --seeds 312")]
    [InlineData("--backups --seeds 4524")]
    [InlineData("--backups --seeds 32442")]
    [InlineData("--seeds 4249")]
    [InlineData("--seeds 17243")]
    [InlineData("--silos 9 --seeds 1-30")]
    public async Task Every_guarantee_holds_and_service_returns(string arguments)
    {
        var (exitCode, output) = await RunAsync(arguments);

        Assert.True(exitCode == 0, output);
        Assert.Contains(" 0 failed", output);
    }

    [Theory]
    [InlineData("SplitRule", "Two owners")]
    [InlineData("MovingQueue", "Stale read|Lost change")]
    public async Task Random_faults_find_a_fix_that_is_taken_out_and_the_printed_seed_repeats_it(string fix, string violation)
    {
        var search = await RunAsync($"--seeds 1-800 --without {fix}");
        var failure = Failure().Match(search.Output);

        var repeat = await RunAsync(failure.Groups["arguments"].Value is { Length: > 0 } printed ? printed : "--seeds 1");

        Assert.Equal(1, search.ExitCode);
        Assert.Matches(violation, failure.Value);
        Assert.Equal(failure.Value, Failure().Match(repeat.Output).Value);
    }

    [Theory]
    [InlineData("majority-cut-off", "SplitRule")]
    [InlineData("store-down", "MovingQueue")]
    [InlineData("silent-backup", "ConfirmedCopy")]
    [InlineData("copy-behind", "CurrentCopy")]
    [InlineData("crash-with-store-down", "CopiedQueue")]
    public async Task A_staged_event_fails_without_its_fix(string scenario, string fix) =>
        Assert.Equal(1, (await RunAsync($"--scenario {scenario} --without {fix}")).ExitCode);

    [Fact]
    public async Task The_same_seeds_take_the_same_steps_in_another_process_and_other_seeds_do_not()
    {
        var digest = await DigestAsync("1-30");

        Assert.Equal(digest, await DigestAsync("1-30"));
        Assert.NotEqual(digest, await DigestAsync("31"));
        Assert.Equal(await DigestAsync("1-5 --backups"), await DigestAsync("1-5 --backups"));
    }

    [GeneratedRegex("FAILED (?<arguments>[^:]+): .*")]
    private static partial Regex Failure();

    [GeneratedRegex("digest [0-9a-f]+")]
    private static partial Regex Digest();

    private static async Task<string> DigestAsync(string seeds) => Digest().Match((await RunAsync($"--seeds {seeds}")).Output).Value;

    private static async Task<(int ExitCode, string Output)> RunAsync(string arguments)
    {
        using var process = Process.Start(new ProcessStartInfo("dotnet", $"\"{Program}\" {arguments}") { RedirectStandardOutput = true });
        var output = await process.StandardOutput.ReadToEndAsync();
        await process.WaitForExitAsync();
        return (process.ExitCode, output);
    }
}
