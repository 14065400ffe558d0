using System.Threading.Tasks.Sources;
using Orleans.AdaptiveCache.Connections;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Batching;

/// <summary>An operation on its way to a silo, and what its caller awaits. Cancelling ends the wait, not the operation.</summary>
internal sealed class PendingCall(in CacheOperation operation, Deadline deadline) : IValueTaskSource<CacheResult>
{
    public readonly CacheOperation Operation = operation;

    private ManualResetValueTaskSourceCore<CacheResult> _source;
    private CancellationTokenRegistration _registration;
    private bool _isSettled;

    public Deadline Deadline => deadline;

    public long Bytes { get; } = operation.Bytes;

    /// <summary>Call this once, before the call is queued.</summary>
    public ValueTask<CacheResult> WaitAsync(CancellationToken cancellationToken)
    {
        _registration = cancellationToken.UnsafeRegister(static (call, token) => ((PendingCall)call!).Cancel(token), this);
        return new ValueTask<CacheResult>(this, _source.Version);
    }

    /// <summary>Runs the caller's continuation on this thread, unless the result is still pending.</summary>
    public void Complete(in CacheResult result)
    {
        if (result.Status == ResultStatus.Pending)
        {
            _ = CompleteAsync(result.Later);
        }
        else if (!Interlocked.Exchange(ref _isSettled, true))
        {
            _registration.Unregister();
            _source.SetResult(result);
        }
    }

    CacheResult IValueTaskSource<CacheResult>.GetResult(short token) => _source.GetResult(token);

    ValueTaskSourceStatus IValueTaskSource<CacheResult>.GetStatus(short token) => _source.GetStatus(token);

    void IValueTaskSource<CacheResult>.OnCompleted(Action<object?> continuation, object? state, short token, ValueTaskSourceOnCompletedFlags flags) =>
        _source.OnCompleted(continuation, state, token, flags);

    private async Task CompleteAsync(Task<CacheResult> later)
    {
        var result = await later.ConfigureAwait(false);
        _source.RunContinuationsAsynchronously = true;
        Complete(result);
    }

    private void Cancel(CancellationToken token)
    {
        if (!Interlocked.Exchange(ref _isSettled, true))
        {
            _source.RunContinuationsAsynchronously = true;
            _source.SetException(new OperationCanceledException(token));
        }
    }
}
