using System.Diagnostics;
using System.Text;
using System.Text.Json;
using Orleans.AdaptiveCache.Cli.Commands;

namespace Orleans.AdaptiveCache.Cli.Tests;

/// <summary>One run of the tool and what it printed.</summary>
internal sealed record ToolRun(int Exit, string Output, string Error)
{
    /// <summary>Gets the output, having checked that the run succeeded and printed one JSON value and nothing else.</summary>
    public JsonElement Json
    {
        get
        {
            Assert.True(Exit == 0, Error);
            return JsonSerializer.Deserialize<JsonElement>(Output);
        }
    }

    public static async Task<ToolRun> InProcessAsync(params string[] arguments)
    {
        using var output = new StringWriter();
        using var error = new StringWriter();
        return new ToolRun(await Tool.RunAsync(arguments, output, error), output.ToString(), error.ToString());
    }

    /// <summary>Runs the real program with all three streams piped. Its output is read as Latin-1, which keeps every byte.</summary>
    public static async Task<ToolRun> AsProcessAsync(byte[] input, params string[] arguments)
    {
        var start = new ProcessStartInfo("dotnet", [typeof(Tool).Assembly.Location, .. arguments])
        {
            RedirectStandardInput = true,
            RedirectStandardOutput = true,
            RedirectStandardError = true,
            StandardOutputEncoding = Encoding.Latin1,
            Environment = { ["TERM"] = "xterm-256color", ["GITHUB_ACTIONS"] = "true" },
        };
        using var process = Process.Start(start);
        var output = process.StandardOutput.ReadToEndAsync();
        var error = process.StandardError.ReadToEndAsync();
        await process.StandardInput.BaseStream.WriteAsync(input);
        process.StandardInput.Close();
        await process.WaitForExitAsync();
        return new ToolRun(process.ExitCode, await output, await error);
    }

    public void AssertFailed(int exitCode, string cause)
    {
        Assert.Contains(cause, Error);
        Assert.Equal(exitCode, Exit);
        Assert.Empty(Output);
        Assert.DoesNotContain("   at ", Error);
    }
}
