using System.Collections.Concurrent;
using Orleans.AdaptiveCache.Cli.Traces;

namespace Orleans.AdaptiveCache.Cli.Simulation;

/// <summary>
/// A thread with caches of its own. A cache buffers reads per thread, so one that moved between
/// pool threads would see its accesses out of order, and a seed would no longer fix the result.
/// </summary>
internal sealed class SimulationThread : IDisposable
{
    private readonly BlockingCollection<(ReadOnlyMemory<TraceRequest> Chunk, TaskCompletionSource Played)> _work = [];
    private readonly List<CacheRun> _runs;
    private readonly Thread _thread;

    public SimulationThread(List<CacheRun> runs)
    {
        _runs = runs;
        _thread = new Thread(Work) { IsBackground = true };
        _thread.Start();
    }

    public Task PlayAsync(ReadOnlyMemory<TraceRequest> chunk)
    {
        var played = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        _work.Add((chunk, played));
        return played.Task;
    }

    public void Dispose()
    {
        _work.CompleteAdding();
        _thread.Join();
        _work.Dispose();
        _runs.ForEach(run => run.Dispose());
    }

    private void Work()
    {
        foreach (var (chunk, played) in _work.GetConsumingEnumerable())
        {
            try
            {
                _runs.ForEach(run => run.Play(chunk.Span));
                played.SetResult();
            }
            catch (Exception exception)
            {
                played.SetException(exception);
            }
        }
    }
}
