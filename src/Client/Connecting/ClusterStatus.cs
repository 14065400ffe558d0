using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Connecting;

/// <summary>Whether a cache that is reached by a connection string can be used. One writer reports; anyone may read.</summary>
/// <remarks>It begins undecided, while the first attempt to connect runs. After that it has a <see cref="Fault"/> or is up.</remarks>
internal sealed class ClusterStatus
{
    private readonly TaskCompletionSource _decided = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly TaskCompletionSource _reached = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private volatile ClusterFault? _fault;
    private long _recoveries;

    /// <summary>Raised on the writer's thread once <see cref="Fault"/> is set. Handlers must not throw.</summary>
    public event Action<ClusterFault>? Lost;

    /// <summary>Raised on the writer's thread once the cache is up, the first time too. Handlers must not throw.</summary>
    public event Action? Restored;

    /// <summary>Why calls fail at once; null while the cache is up or the first attempt runs.</summary>
    public ClusterFault? Fault => _fault;

    /// <summary>How often the cache has come up. It rises before <see cref="Fault"/> is cleared.</summary>
    public long Recoveries => Volatile.Read(ref _recoveries);

    /// <summary>The layout with which the cache last came up.</summary>
    public CacheLayout? Layout { get; private set; }

    /// <summary>Completes when the first attempt to connect has ended, either way.</summary>
    public Task Decided => _decided.Task;

    /// <summary>Completes when the cache is up for the first time.</summary>
    public Task Reached => _reached.Task;

    public bool IsUp => Decided.IsCompleted && _fault is null;

    /// <summary>Waits for the first attempt to connect, and returns null if the cache is up.</summary>
    public async ValueTask<ClusterFault?> FindFaultAsync(TimeSpan patience, CancellationToken cancellationToken = default)
    {
        await Decided.WaitAsync(patience, cancellationToken).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        return Decided.IsCompleted ? _fault : ClusterFault.StillConnecting;
    }

    public void ReportDown(ClusterFault fault)
    {
        _fault = fault;
        _decided.TrySetResult();
        Lost?.Invoke(fault);
    }

    public void ReportUp(CacheLayout? layout = null)
    {
        Layout = layout;
        Interlocked.Increment(ref _recoveries);
        _fault = null;
        _decided.TrySetResult();
        _reached.TrySetResult();
        Restored?.Invoke();
    }
}
