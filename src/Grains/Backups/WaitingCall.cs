using Orleans.AdaptiveCache.Connections;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Backups;

/// <summary>A result that is held back until every copy has what it shows. Callers hold the partition's lock.</summary>
internal sealed class WaitingCall(CacheResult result, bool mayHaveWritten, Deadline due)
    : TaskCompletionSource<CacheResult>(TaskCreationOptions.RunContinuationsAsynchronously)
{
    // The call, its task and its place in the silo's log of replies.
    private const int Overhead = 512;

    private int _rounds;

    public bool IsOverdue => due.HasPassed;

    public long Bytes { get; } = Overhead + result.Bytes;

    public void AwaitOneMore() => _rounds++;

    public void OnConfirmed()
    {
        if (--_rounds == 0)
        {
            TrySetResult(result);
        }
    }

    public void Fail(string cause) => TrySetResult(mayHaveWritten
        ? CacheResult.Failure(ResultStatus.Unknown, $"{cause} The write may or may not last.")
        : CacheResult.Failure(ResultStatus.Unavailable, $"{cause} Until it has, a key that was written cannot be read."));
}
