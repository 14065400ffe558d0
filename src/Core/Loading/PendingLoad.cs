using System.Diagnostics.CodeAnalysis;

namespace Orleans.AdaptiveCache.Loading;

/// <summary>One run of a loader, shared by everyone who asks for its key meanwhile.</summary>
[SuppressMessage("Design", "CA1001", Justification = "A token source without a timer or a link holds nothing, and loaders may keep its token.")]
internal sealed class PendingLoad<TValue> : LoadNode
{
    private readonly TaskCompletionSource<TValue> _result = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly CancellationTokenSource _cancellation = new();

    /// <summary>The callers still waiting, guarded by the store's lock. A refresh counts as one that never leaves.</summary>
    public int Waiters { get; set; } = 1;

    public Task<TValue> Result => _result.Task;

    public CancellationToken CancellationToken => _cancellation.Token;

    public void Succeed(TValue value) => _result.SetResult(value);

    public void Fail(Exception exception)
    {
        _result.SetException(exception);

        // Everyone may have left, and that is no reason to raise UnobservedTaskException.
        _ = Result.Exception;
    }

    // The loader's own cancellation callbacks must not run on, or throw at, the caller who happened to leave last.
    public void Cancel() => _ = _cancellation.CancelAsync();
}
