namespace Orleans.AdaptiveCache.Cli.Output;

/// <summary>A file for results. Its path is checked before a long run, and the file is touched only after it.</summary>
internal sealed class OutputFile
{
    private readonly string _path;

    private OutputFile(string path) => _path = path;

    /// <summary>
    /// Checks that <paramref name="path"/>, if given, is in a folder that exists and is none of <paramref name="inUse"/>.
    /// </summary>
    public static OutputFile? Check(string? path, IEnumerable<string?> inUse) =>
        path is null ? null
        : string.IsNullOrWhiteSpace(path)
            || Directory.Exists(path) ? throw new ToolException($"Cannot write '{path}': name a file, not a folder.")
        : !Directory.Exists(Path.GetDirectoryName(Path.GetFullPath(path))) ? throw new ToolException(
            $"Cannot write '{path}': its folder does not exist.")
        : inUse.Any(other => other is not null && Resolve(other) == Resolve(path)) ? throw new ToolException(
            $"Writing '{path}' would overwrite the trace or another result.")
        : new OutputFile(path);

    public void Write(Action<TextWriter> write)
    {
        using var writer = new StreamWriter(_path);
        write(writer);
    }

    private static string Resolve(string path) =>
        (File.Exists(path) ? File.ResolveLinkTarget(Path.GetFullPath(path), returnFinalTarget: true)?.FullName : null)
            ?? Path.GetFullPath(path);
}
