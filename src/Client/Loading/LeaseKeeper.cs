using Orleans.AdaptiveCache.Diagnostics;
using Orleans.AdaptiveCache.Near;
using Orleans.AdaptiveCache.Protocol;
using Orleans.AdaptiveCache.Serialization;

namespace Orleans.AdaptiveCache.Loading;

/// <summary>Asks partitions for the right to load a key, keeps it while a loader runs, and gives it back with or without a value.</summary>
internal sealed class LeaseKeeper(CachePipeline pipeline, ValueCodec codec, AdaptiveCacheClientOptions options, ClientLog log)
{
    /// <summary>Stands for the lease of a load that runs without the cluster, and in a hit means that no refresh is due.</summary>
    public const long NoLease = 0;

    // So that a lease outlasts one lost extension and one late one.
    private const int ExtensionsPerLease = 3;

    private readonly WriteRules _rules = new(options);
    private Action<string, CacheResult>? _decline;

    public TimeSpan ExtensionPeriod { get; } = new(Math.Min(options.LoadLease.Ticks, options.LoadStallTimeout.Ticks) / ExtensionsPerLease);

    /// <summary>Gets the value, the lease, or word of who has it; or a failure within the fallback timeout.</summary>
    public ValueTask<CacheResult> AskAsync<TState, T>(in ClusterLoadRequest<TState, T> request, CancellationToken cancellationToken)
    {
        // Of the options, only the tags matter to a lease.
        var tagged = request.Options?.Tags is null ? null : request.Options;
        var operation = CacheOperation.GetOrLease(request.Key, options.LoadLease, tagged, unusableVersion: request.UnusableVersion);
        _decline ??= Decline;
        return pipeline.Briefly.ReadAsync(in operation, request.Retention, _decline, cancellationToken);
    }

    /// <summary>Runs the loader and caches its value, unless the lease was revoked or taken over meanwhile.</summary>
    /// <returns>The value, and its stored form unless it cannot be kept; the caller must then release the lease.</returns>
    public async Task<(T Value, byte[]? Stored)> LoadAsync<TState, T>(ClusterLoadRequest<TState, T> request, SharedLoad<LoadOutcome> load)
    {
        var outageTicket = load.Lease == NoLease ? pipeline.Outage?.BeginLoad() : null;
        var value = await MeasureAsync(request, load).ConfigureAwait(false);
        if (request.Context is { } context)
        {
            var terms = context.ToOptions();
            var hasNewTags = context.HasTags || (terms.Tags is { Count: > 0 } && request.Options?.Tags is null);
            if (hasNewTags && !await TryRetagAsync(request.Key, load, terms.Tags!).ConfigureAwait(false))
            {
                load.Answer = LoadAnswer.AskAgain;
                return (value, null);
            }

            load.Answer = request.Batched?.Answer ?? LoadAnswer.Value;
            request = request with { Options = _rules.Resolve(in terms) };
        }

        var stored = load.Answer == LoadAnswer.Absent ? [] : codec.TryEncodeLoaded(request.Key, value, out var bytes) ? bytes : null;
        var isDeclined = request.Context is { ShouldCache: false } || (value is null && !options.CacheNulls);
        if (load.Lease is not ({ } lease and not NoLease))
        {
            // A load that stalled has been taken over by a later one.
            if (outageTicket is { } ticket && !load.Task.IsCompleted)
            {
                var lifetime = isDeclined || stored is null ? TimeSpan.Zero : request.NearLifetime;
                pipeline.Outage!.Keep(request.Key, NearCopy.OfUnshared(value, stored ?? []), in ticket, request.Options, lifetime);
            }

            return (value, stored);
        }

        if (isDeclined)
        {
            // The value that this one would have replaced is out of date all the same.
            await CompleteAsync(request.Key, [], lease, WriteRules.AlreadyExpired, NearRetention.None).ConfigureAwait(false);
        }
        else if (stored is null)
        {
            return (value, null);
        }
        else if (request.MaxSharedBytes is { } limit && !pipeline.Fits(stored, limit))
        {
            // Extending the lease tells whether a write has overtaken the load.
            var check = CacheOperation.RenewLease(request.Key, lease, options.LoadLease);
            var copy = NearCopy.OfUnshared(value, stored);
            await pipeline.KeepUnsharedAsync(check, copy, request.NearLifetime, CancellationToken.None).ConfigureAwait(false);
            log.Unshared(stored.Length);
            Release(request.Key, lease);
        }
        else
        {
            await CompleteAsync(request.Key, stored, lease, WithCost(request.Options, load), request.Retention).ConfigureAwait(false);
            pipeline.Near?.Share(request.Key, stored, value);
        }

        return (value, stored);
    }

    public void Release(string key, long? lease)
    {
        if (lease is { } held and not NoLease)
        {
            _ = SendAsync(CacheOperation.ReleaseLease(key, held));
        }
    }

    /// <summary>Gives back the lease that an answer granted, if it did.</summary>
    public void Decline(string key, CacheResult answer)
    {
        if (answer.Status is ResultStatus.Found or ResultStatus.Leased)
        {
            Release(key, answer.Number);
        }
    }

    /// <summary>Extends a lease until the result is disposed. If the loader stalls, hands its waiters and its lease on.</summary>
    public IDisposable Keep(string key, SharedLoad<LoadOutcome> load)
    {
        var start = options.TimeProvider.GetTimestamp();
        return options.TimeProvider.CreateTimer(_ => Extend(), state: null, ExtensionPeriod, ExtensionPeriod);

        void Extend()
        {
            if (load.Task.IsCompleted)
            {
                return;
            }

            if (HasStalled())
            {
                Release(key, load.Lease);
                load.TrySetResult(LoadOutcome.AskAgain);
            }
            else if (load.Lease is { } lease and not NoLease)
            {
                _ = SendAsync(CacheOperation.RenewLease(key, lease, options.LoadLease));
            }
        }

        bool HasStalled()
        {
            try
            {
                return options.TimeProvider.GetElapsedTime(start) >= options.LoadStallTimeout;
            }
            catch (Exception exception)
            {
                // On a timer's thread, an exception would end the process.
                log.Degraded("a load was given up", $"The time provider threw {exception.GetType()}.");
                return true;
            }
        }
    }

    /// <summary>Sends the waiters back to the partition when another process's lease ends, or after a short while.</summary>
    public async Task FollowAsync<T>(string key, SharedLoad<LoadOutcome> load, LoadBatch<string, T>? batch)
    {
        try
        {
            await (batch is null ? WaitAsync() : batch.Follow(WaitAsync)).ConfigureAwait(false);
        }
        finally
        {
            // The lease may turn out to be that of a caller here, whose answer came later than a waiter's.
            if (!load.HasStarted)
            {
                load.TrySetResult(LoadOutcome.AskAgain);
            }
        }

        // Outside the batches of calls, whose pending results would all wait for this one.
        Task WaitAsync() => pipeline.Connection.ExecuteAsync(CacheOperation.WaitForLoad(key), options.LoadFallbackTimeout).AsTask();
    }

    /// <summary>A cost that the caller stated wins over the measured one.</summary>
    private static CacheWriteOptions WithCost(CacheWriteOptions? asked, SharedLoad<LoadOutcome> load) =>
        (asked ?? new()) with { Cost = asked?.Cost ?? load.LoadTime };

    private async Task CompleteAsync(string key, byte[] stored, long lease, CacheWriteOptions terms, NearRetention retention)
    {
        var write = CacheOperation.CompleteLoad(key, stored, lease, terms);
        var result = await pipeline.Briefly.WriteAsync(in write, retention, CancellationToken.None).ConfigureAwait(false);
        if (result.IsFailure)
        {
            log.Degraded("a loaded value was returned but may not have been stored", (string)result.Detail!);
            Release(key, lease);
        }
    }

    /// <summary>Adds to a lease the tags that its loader has set.</summary>
    /// <returns>False if one of them may have been removed since the lease was granted.</returns>
    private async Task<bool> TryRetagAsync(string key, SharedLoad<LoadOutcome> load, IReadOnlyList<string> tags)
    {
        var tagged = new CacheWriteOptions { Tags = tags };
        if (CacheLimits.CheckOptions(tagged) is { } problem)
        {
            throw new ArgumentException($"A loader set tags that its entry cannot have. {problem}");
        }

        if (load.Lease is not ({ } lease and not NoLease))
        {
            return true;
        }

        var retag = CacheOperation.RenewLease(key, lease, options.LoadLease, tagged);
        var result = await pipeline.Briefly.ReadAsync(in retag, NearRetention.None, onLate: null, CancellationToken.None)
            .ConfigureAwait(false);
        var isConfirmed = result.Status == ResultStatus.Leased && result.Version == lease;
        if (!isConfirmed && result.Status != ResultStatus.Conflict)
        {
            var cause = result.Detail as string ?? "Its silo is too old for tags that a loader sets. Upgrade silos before their clients.";
            log.Degraded("a loaded value was returned but not stored", cause);
        }

        return isConfirmed;
    }

    private async Task<T> MeasureAsync<TState, T>(ClusterLoadRequest<TState, T> request, SharedLoad<LoadOutcome> load)
    {
        var reason = load switch
        {
            { IsRefresh: true } => "refresh",
            { Lease: NoLease } => "unavailable",
            _ => "miss",
        };
        var measurement = pipeline.Telemetry.StartLoad(reason);
        try
        {
            var value = await load.RunAsync<ClusterLoadRequest<TState, T>, T>(request, options.TimeProvider).ConfigureAwait(false);
            measurement.Stop("loaded", isError: false);
            return value;
        }
        catch (Exception exception)
        {
            measurement.Stop(exception.GetType().FullName!, isError: true);
            throw;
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
