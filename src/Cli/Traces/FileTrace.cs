using Orleans.AdaptiveCache.Cli.Simulation;

namespace Orleans.AdaptiveCache.Cli.Traces;

/// <summary>A trace in a file or on standard input. Its errors name the file.</summary>
internal sealed class FileTrace : Trace
{
    public const string StandardInput = "-";

    private const int RequestsPerProgressUpdate = 4096;

    // Real traffic repeats far more. Fewer requests than this prove nothing.
    private const double FewestRepeats = 0.05;
    private const int RequestsThatProveIt = 10;

    private readonly string _path;
    private readonly TraceOptions _options;
    private readonly TraceContext _context;

    public FileTrace(string path, TraceOptions options, TraceContext context)
        : base(path == StandardInput ? "standard input" : Path.GetFileName(path))
    {
        if (path != StandardInput && !File.Exists(path))
        {
            throw new ToolException(
                Directory.Exists(path) ? $"'{path}' is a folder, not a trace file." : $"The file '{path}' does not exist.");
        }

        _path = path;
        _options = options;
        _context = context;
    }

    public override IEnumerable<TraceRequest> Read()
    {
        using var file = _path == StandardInput
            ? Console.OpenStandardInput()
            : new FileStream(_path, FileMode.Open, FileAccess.Read, FileShare.ReadWrite | FileShare.Delete);
        using var requests = TraceReader.Read(file, Name, _options, _context).GetEnumerator();
        var keys = new Footprint();
        var count = 0L;
        while (MoveNext(requests))
        {
            if (count++ % RequestsPerProgressUpdate == 0 && file is { CanSeek: true, Length: > 0 })
            {
                Progress = (double)file.Position / file.Length;
            }

            var request = requests.Current;
            keys.Add([request with { Weight = 1, Operation = TraceOperation.Read }]);
            _context.Notes.Count(request.Operation);
            yield return request;
        }

        if (count == 0)
        {
            var taken = _context.Notes.Key is "" ? "" : $" The key was taken to be {_context.Notes.Key}.";
            throw new ToolException($"{Name}: the trace is empty; it holds no requests.{taken}");
        }

        if (count >= RequestsThatProveIt && keys.Weight > (1 - FewestRepeats) * count)
        {
            _context.Notes.Doubt("hardly any key repeats");
        }
        else if (count >= RequestsThatProveIt && keys.Weight == 1)
        {
            _context.Notes.Doubt("every request has the same key");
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
