using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Loading;

/// <summary>Asks partitions for the right to load a key, keeps it while a loader runs, and gives it back.</summary>
internal sealed class LoadLeases(CachePipeline pipeline, AdaptiveCacheClientOptions options)
{
    private const int RenewalsPerLease = 3;

    private Action<string, CacheResult>? _decline;

    /// <summary>Gets the value, the lease, or word of who has it; or a failure within the fallback timeout.</summary>
    public ValueTask<CacheResult> AskAsync<TState, T>(in ClusterLoadRequest<TState, T> request, CancellationToken cancellationToken)
    {
        // Of the options, only the tags matter to a lease.
        var operation = CacheOperation.GetOrLease(
            request.Key, options.LoadLease, request.Options?.Tags is null ? null : request.Options, unusableVersion: request.UnusableVersion);
        return pipeline.Briefly.ReadAsync(in operation, request.Retention, _decline ??= Decline, cancellationToken);
    }

    /// <summary>Stores a value unless its lease was revoked or taken over.</summary>
    public ValueTask<CacheResult> CompleteAsync<TState, T>(in ClusterLoadRequest<TState, T> request, long lease, byte[] value, CacheWriteOptions? writeOptions) =>
        pipeline.Briefly.WriteAsync(CacheOperation.CompleteLoad(request.Key, value, lease, writeOptions), request.Retention, CancellationToken.None);

    public void Release(string key, long lease)
    {
        if (lease != SharedLoad.NoLease)
        {
            _ = SendAsync(CacheOperation.ReleaseLease(key, lease));
        }
    }

    /// <summary>Gives back the lease that an answer granted, if it did.</summary>
    public void Decline(string key, CacheResult answer) =>
        Release(key, answer.Status is ResultStatus.Found or ResultStatus.Leased ? answer.Number : SharedLoad.NoLease);

    /// <summary>Renews a lease until the result is disposed. If the loader stalls, hands its waiters and its lease on.</summary>
    public IDisposable Keep(string key, SharedLoad load)
    {
        var start = options.TimeProvider.GetTimestamp();
        var period = TimeSpan.FromTicks(Math.Min(options.LoadLease.Ticks, options.LoadStallTimeout.Ticks) / RenewalsPerLease);
        return options.TimeProvider.CreateTimer(_ => Renew(), state: null, period, period);

        void Renew()
        {
            if (load.Outcome.IsCompleted)
            {
                return;
            }

            if (options.TimeProvider.GetElapsedTime(start) >= options.LoadStallTimeout)
            {
                Release(key, load.Lease);
                load.Lapse();
            }
            else if (load.Lease != SharedLoad.NoLease)
            {
                _ = SendAsync(CacheOperation.RenewLease(key, load.Lease, options.LoadLease));
            }
        }
    }

    /// <summary>Sends the waiters back to the partition when another process's lease ends, or after a short while.</summary>
    public async Task FollowAsync(string key, SharedLoad load)
    {
        // Outside the batches, whose pending results would all wait for this one.
        await pipeline.Connection.ExecuteAsync(CacheOperation.WaitForLoad(key), options.LoadFallbackTimeout).ConfigureAwait(false);
        if (!load.RunsHere)
        {
            load.Lapse();
        }
    }

    private async Task SendAsync(CacheOperation operation)
    {
        try
        {
            await pipeline.ExecuteAsync(in operation, CancellationToken.None).ConfigureAwait(false);
        }
        catch (ObjectDisposedException)
        {
            // As after any other failure, the lease runs out by itself.
        }
    }
}
