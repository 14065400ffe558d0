namespace Orleans.AdaptiveCache.Cli.Traces;

/// <summary>A trace in a file or on standard input. Its errors name the file.</summary>
internal sealed class FileTrace : Trace
{
    public const string StandardInput = "-";

    private const int RequestsPerProgressUpdate = 4096;

    private readonly string _path;
    private readonly TraceOptions _options;

    public FileTrace(string path, TraceOptions options)
        : base(path == StandardInput ? "standard input" : Path.GetFileName(path))
    {
        if (path != StandardInput && !File.Exists(path))
        {
            throw new ToolException(Directory.Exists(path) ? $"'{path}' is a folder, not a trace file." : $"The file '{path}' does not exist.");
        }

        _path = path;
        _options = options;
    }

    public override IEnumerable<TraceRequest> Read()
    {
        using var file = _path == StandardInput
            ? Console.OpenStandardInput()
            : new FileStream(_path, FileMode.Open, FileAccess.Read, FileShare.ReadWrite | FileShare.Delete);
        using var requests = TraceReader.Read(file, Name, _options).GetEnumerator();
        var count = 0L;
        while (MoveNext(requests))
        {
            if (count++ % RequestsPerProgressUpdate == 0 && file is { CanSeek: true, Length: > 0 })
            {
                Progress = (double)file.Position / file.Length;
            }

            yield return requests.Current;
        }

        if (count == 0)
        {
            throw new ToolException($"{Name}: the trace is empty; it holds no requests.");
        }
    }

    private bool MoveNext(IEnumerator<TraceRequest> requests)
    {
        try
        {
            return requests.MoveNext();
        }
        catch (InvalidDataException exception)
        {
            throw new ToolException($"{Name}: {exception.Message}", exception);
        }
    }
}
