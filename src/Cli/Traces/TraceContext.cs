namespace Orleans.AdaptiveCache.Cli.Traces;

/// <summary>What the files of one trace share.</summary>
internal sealed class TraceContext
{
    public TraceNotes Notes { get; } = new();

    public KeyLives Lives { get; } = new();
}
