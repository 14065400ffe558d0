using System.Threading.Tasks.Sources;
using Orleans.AdaptiveCache.Connections;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Batching;

/// <summary>An operation on its way to a silo, and what its caller awaits. Cancelling ends the wait, not the operation.</summary>
internal sealed class PendingCall : IValueTaskSource<CacheResult>
{
    // A caller that has just been resumed tends to make its next call on the same thread.
    [ThreadStatic]
    private static PendingCall? _spare;

    private ManualResetValueTaskSourceCore<CacheResult> _source;
    private CancellationTokenRegistration _registration;
    private CacheOperation _operation;
    private bool _isSettled;
    private bool _isReusable;

    public ref readonly CacheOperation Operation => ref _operation;

    public Deadline Deadline { get; private set; }

    public long Bytes { get; private set; }

    /// <summary>Take this before the call is queued, and await it once.</summary>
    public ValueTask<CacheResult> Result => new(this, _source.Version);

    public static PendingCall Create(in CacheOperation operation, Deadline deadline, CancellationToken cancellationToken)
    {
        var call = _spare ?? new PendingCall();
        _spare = null;
        call._operation = operation;
        call.Deadline = deadline;
        call.Bytes = operation.Bytes;
        call._isSettled = false;
        call._isReusable = false;
        call._registration = cancellationToken.UnsafeRegister(static (call, token) => ((PendingCall)call!).Cancel(token), call);
        return call;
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
            // A cancellation that is already running still holds this object.
            _isReusable = _registration == default || _registration.Unregister();
            _source.SetResult(result);
        }
    }

    CacheResult IValueTaskSource<CacheResult>.GetResult(short token)
    {
        var result = _source.GetResult(token);
        if (_isReusable)
        {
            _source.Reset();
            _source.RunContinuationsAsynchronously = false;
            _operation = default;
            _registration = default;
            _spare = this;
        }

        return result;
    }

    ValueTaskSourceStatus IValueTaskSource<CacheResult>.GetStatus(short token) => _source.GetStatus(token);

    void IValueTaskSource<CacheResult>.OnCompleted(
        Action<object?> continuation, object? state, short token, ValueTaskSourceOnCompletedFlags flags) =>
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
