using System.Runtime.InteropServices;

namespace Orleans.AdaptiveCache.Cli.Traces;

/// <summary>Copies requests to a temporary file, so that even standard input can be read a second time in constant memory.</summary>
internal sealed class TraceSpool : IDisposable
{
    private const int RequestsPerRead = 4096;

    private readonly FileStream _file = new(
        Path.GetTempFileName(), FileMode.Open, FileAccess.ReadWrite, FileShare.Delete, bufferSize: 64 * 1024, FileOptions.DeleteOnClose);

    private long _count;

    // Unlinked while open, so that even a killed process leaves nothing behind.
    public TraceSpool() => File.Delete(_file.Name);

    public void Add(ReadOnlySpan<TraceRequest> requests)
    {
        _file.Write(MemoryMarshal.AsBytes(requests));
        _count += requests.Length;
    }

    public Trace ToTrace(string name) => Trace.From(name, Read(), _count);

    public void Dispose() => _file.Dispose();

    private IEnumerable<TraceRequest> Read()
    {
        _file.Position = 0;
        for (var left = _count; left > 0; left -= RequestsPerRead)
        {
            var requests = new TraceRequest[Math.Min(left, RequestsPerRead)];
            _file.ReadExactly(MemoryMarshal.AsBytes(requests.AsSpan()));
            foreach (var request in requests)
            {
                yield return request;
            }
        }
    }
}
