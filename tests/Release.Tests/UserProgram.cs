using System.Diagnostics;

namespace Orleans.AdaptiveCache.Release.Tests;

/// <summary>Runs one build of .ci/consumers/UserProgram.</summary>
internal sealed class UserProgram(string assembly)
{
    public static readonly TimeSpan Patience = TimeSpan.FromMinutes(3);

    public Process Start(params string[] arguments) => Process.Start(new ProcessStartInfo("dotnet", [assembly, .. arguments])
    {
        WorkingDirectory = Path.GetDirectoryName(assembly),
        RedirectStandardInput = true,
        RedirectStandardOutput = true,
        RedirectStandardError = true,
    });

    public async Task SucceedsAsync(params string[] arguments)
    {
        var (exitCode, output) = await RunAsync(arguments);
        Assert.True(exitCode == 0, $"'{string.Join(' ', arguments)}' ended with exit code {exitCode}:\n{output}");
    }

    public async Task FailsAsync(string complaint, params string[] arguments)
    {
        var (exitCode, output) = await RunAsync(arguments);
        Assert.True(exitCode != 0 && output.Contains(complaint), $"Expected '{complaint}', but got exit code {exitCode}:\n{output}");
    }

    private async Task<(int ExitCode, string Output)> RunAsync(string[] arguments)
    {
        var process = Start(arguments);
        try
        {
            var output = Task.WhenAll(process.StandardOutput.ReadToEndAsync(), process.StandardError.ReadToEndAsync());
            await process.WaitForExitAsync().WaitAsync(Patience);
            return (process.ExitCode, string.Concat(await output));
        }
        finally
        {
            await Machine.KillAsync(process);
        }
    }
}
