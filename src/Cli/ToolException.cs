namespace Orleans.AdaptiveCache.Cli;

/// <summary>A failure whose message tells the user the cause and the fix. It is printed without a stack trace.</summary>
internal sealed class ToolException(string message, Exception? cause = null) : Exception(message, cause)
{
    public int ExitCode { get; init; } = Cli.ExitCode.Failure;
}
