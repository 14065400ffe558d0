namespace Orleans.AdaptiveCache.Cli;

/// <summary>What the tool tells scripts.</summary>
internal static class ExitCode
{
    public const int Failure = 1;
    public const int Usage = 2;
    public const int KeyNotFound = 3;
}
