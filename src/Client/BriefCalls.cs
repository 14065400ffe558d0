using System.Runtime.CompilerServices;
using Orleans.AdaptiveCache.Connecting;
using Orleans.AdaptiveCache.Near;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache;

/// <summary>Calls for requests that can do without the cache: after a short wait they end as failures, and go on unwatched.</summary>
internal sealed class BriefCalls(CachePipeline pipeline, TimeSpan patience)
{
    private readonly CacheResult _silence = CacheResult.Failure(ResultStatus.Unavailable, $"The cluster did not answer within {patience}.");

    private CacheResult Unanswered => pipeline.Status switch
    {
        { Fault: { } fault } => fault.ToResult(),
        { Decided.IsCompleted: false } => ClusterFault.StillConnecting.ToResult(),
        _ => pipeline.Connection.Router.Refusal is { } refusal ? CacheResult.Failure(ResultStatus.Unavailable, refusal) : _silence,
    };

    /// <summary>An answer that comes after its caller has gone is passed to <paramref name="onLate"/>, with the key.</summary>
    public ValueTask<CacheResult> ReadAsync(
        in CacheOperation operation, NearRetention retention, Action<string, CacheResult>? onLate, CancellationToken cancellationToken)
    {
        pipeline.ThrowIfEnded(cancellationToken);
        return IsSilent(operation.Key!)
            ? new(Unanswered)
            : Limit(pipeline.ReadAsync(in operation, retention, CancellationToken.None), operation.Key!, onLate, cancellationToken);
    }

    public ValueTask<CacheResult> WriteAsync(in CacheOperation operation, NearRetention retention, CancellationToken cancellationToken)
    {
        pipeline.ThrowIfEnded(cancellationToken);
        return IsSilent(operation.Key!)
            ? new(Unanswered)
            : Limit(pipeline.WriteAsync(in operation, retention, CancellationToken.None), operation.Key!, onLate: null, cancellationToken);
    }

    private static async Task PassOnAsync(Task<CacheResult> answer, string key, Action<string, CacheResult> onLate) =>
        onLate(key, await answer.ConfigureAwait(false));

    // If someone else has already waited that long, this caller need not.
    private bool IsSilent(string key) => pipeline.SilenceOf(key) >= patience;

    private ValueTask<CacheResult> Limit(
        ValueTask<CacheResult> call, string key, Action<string, CacheResult>? onLate, CancellationToken cancellationToken) =>
        call.IsCompleted ? call : LimitAsync(call.AsTask(), key, onLate, cancellationToken);

    [AsyncMethodBuilder(typeof(PoolingAsyncValueTaskMethodBuilder<>))]
    private async ValueTask<CacheResult> LimitAsync(
        Task<CacheResult> answer, string key, Action<string, CacheResult>? onLate, CancellationToken cancellationToken)
    {
        await ((Task)answer).WaitAsync(patience, cancellationToken).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        if (answer.IsCompleted)
        {
            return await answer.ConfigureAwait(false);
        }

        if (onLate is not null)
        {
            _ = PassOnAsync(answer, key, onLate);
        }

        cancellationToken.ThrowIfCancellationRequested();
        return Unanswered;
    }
}
