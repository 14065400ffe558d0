using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Backups;

/// <summary>A result that is held back until every copy has what it shows.</summary>
/// <param name="Result">The result.</param>
/// <param name="MayHaveWritten">Whether its operation is a write.</param>
/// <param name="Confirmation">Ends with null when the copies have it, or with the reason why that is not known. It never faults.</param>
internal readonly record struct HeldResult(CacheResult Result, bool MayHaveWritten, Task<string?> Confirmation)
{
    /// <summary>About what it takes besides its value, with a task and a place in the silo's log of replies.</summary>
    public const int Overhead = 512;

    public CacheResult ToPending() => CacheResult.Pending(FinalAsync(), Result.Bytes);

    /// <param name="cause">What the confirmation has ended with.</param>
    public CacheResult After(string? cause) => cause is null
        ? Result
        : MayHaveWritten
            ? CacheResult.Failure(ResultStatus.Unknown, $"{cause} The write may or may not last.")
            : CacheResult.Failure(ResultStatus.Unavailable, $"{cause} Until it has, a key that was written cannot be read.");

    private async Task<CacheResult> FinalAsync() =>
        await After(await Confirmation.ConfigureAwait(false)).FinalAsync().ConfigureAwait(false);
}
