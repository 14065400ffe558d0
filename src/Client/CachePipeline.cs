using System.Diagnostics.CodeAnalysis;
using System.Diagnostics.Metrics;
using System.Runtime.CompilerServices;
using Orleans.AdaptiveCache.Batching;
using Orleans.AdaptiveCache.Connecting;
using Orleans.AdaptiveCache.Connections;
using Orleans.AdaptiveCache.Diagnostics;
using Orleans.AdaptiveCache.Near;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache;

/// <summary>The way of untyped operations to the cluster: past the near cache, through telemetry, into a batch.</summary>
/// <remarks>Failures come back as results. Only a null key, cancellation and disposal throw.</remarks>
internal sealed class CachePipeline : IDisposable
{
    private readonly CancellationTokenSource _disposal = new();
    private readonly Batcher _batcher;

    public CachePipeline(CacheConnection connection, AdaptiveCacheClientOptions options, IMeterFactory? meters, ClusterStatus? status)
    {
        Connection = connection;
        Status = status;
        Timeout = options.Timeout;
        Telemetry = new ClientTelemetry(connection.CacheName, meters);
        _batcher = new Batcher(connection, options, Telemetry, status);
        Briefly = new BriefCalls(this, options.LoadFallbackTimeout);
        Outage = OutageCopies.Create(connection.CacheName, options, meters, status);
        if (options.NearCache.Capacity > 0)
        {
            Near = new NearCache($"{connection.CacheName}:near", options.NearCache, options.TimeProvider, meters);
            using var _ = ExecutionContext.SuppressFlow();
            Task.Run(WatchAsync).Ignore();
        }

        if (status is not null)
        {
            status.Lost += _batcher.FailQueued;
            status.Restored += AdoptLayout;
        }
    }

    public CacheConnection Connection { get; }

    /// <summary>Null unless the client was made from a connection string.</summary>
    public ClusterStatus? Status { get; }

    public ClientTelemetry Telemetry { get; }

    public BriefCalls Briefly { get; }

    public NearCache? Near { get; }

    public OutageCopies? Outage { get; }

    public TimeSpan Timeout { get; }

    /// <summary>Whether the arrays in results may also be held by a partition or the near cache.</summary>
    public bool SharesValues => Near is not null || Connection.Local is not null;

    /// <summary>Whether a value is within a caller's own limit and, as far as that is known yet, within the cluster's.</summary>
    public bool Fits(byte[] stored, long limit) => stored.Length <= Math.Min(limit, Connection.Layout?.Cache.MaxValueBytes ?? limit);

    public bool TryGetNear(string key, [MaybeNullWhen(false)] out NearCopy copy)
    {
        copy = null;
        return Near is not null && Near.TryGet(key, out copy);
    }

    /// <inheritdoc cref="Batcher.SilenceOf"/>
    public TimeSpan SilenceOf(string key) => _batcher.SilenceOf(key);

    /// <summary>Runs an operation that neither changes an entry nor concerns the near cache.</summary>
    public ValueTask<CacheResult> ExecuteAsync(in CacheOperation operation, CancellationToken cancellationToken)
    {
        ArgumentNullException.ThrowIfNull(operation.Key, "key");
        ThrowIfEnded(cancellationToken);
        return Telemetry.IsEnabled ? MeasureAsync(operation, cancellationToken) : _batcher.ExecuteAsync(in operation, cancellationToken);
    }

    public ValueTask<CacheResult> ReadAsync(in CacheOperation operation, NearRetention retention, CancellationToken cancellationToken)
    {
        // A copy costs more than a batched read. With calls queueing up, it is not made for a key that may never come again.
        if (Near is null || !retention.IsWanted || (_batcher.IsBusy && Near.IsFull && !Near.WasMissedLately(operation.Key!)))
        {
            return ExecuteAsync(in operation, cancellationToken);
        }

        var ticket = Near.Begin();
        return KeepFoundAsync(ExecuteAsync(operation with { Watch = true }, cancellationToken), operation.Key!, ticket, retention);
    }

    public ValueTask<CacheResult> WriteAsync(in CacheOperation operation, NearRetention retention, CancellationToken cancellationToken)
    {
        Outage?.Drop(operation.Key);
        if (Near is null)
        {
            return ExecuteAsync(in operation, cancellationToken);
        }

        var ticket = Near.Begin();
        var call = ExecuteAsync(operation with { Watch = retention.IsWanted }, cancellationToken);
        var provisional = retention.IsWanted && !call.IsCompleted && WillBeStored(in operation)
            ? new NearCopy(operation.Value!, NearCopy.Provisional)
            : null;
        ticket = Near.OnWriteQueued(operation.Key!, ticket, provisional, operation.Options?.TimeToLive ?? TimeSpan.MaxValue);
        return retention.IsWanted ? KeepWrittenAsync(call, operation, provisional, ticket, retention) : call;
    }

    /// <summary>Keeps a copy of a value that the cluster cannot have, if the operation that stands in for its write goes through.</summary>
    /// <remarks>Other clients' writes cannot reach such a copy, so it is out of date for at most the maximum age of any copy.</remarks>
    public async ValueTask<CacheResult> KeepUnsharedAsync(
        CacheOperation standIn, NearCopy? copy, TimeSpan atMost, CancellationToken cancellationToken)
    {
        Outage?.Drop(standIn.Key);
        var ticket = Near!.Begin();
        var call = ExecuteAsync(in standIn, cancellationToken);
        ticket = Near.OnWriteQueued(standIn.Key!, ticket, provisional: null, atMost);
        var result = await call.ConfigureAwait(false);
        if (copy is not null && !result.IsFailure && result.Status != ResultStatus.Conflict)
        {
            Near.Keep(standIn.Key!, copy, in ticket, atMost);
        }

        return result;
    }

    /// <summary>Runs an operation on every partition. Unlike the others, it throws on failure.</summary>
    public async ValueTask<CacheResult[]> BroadcastAsync(Func<int, CacheOperation> operation, CancellationToken cancellationToken)
    {
        ThrowIfEnded(cancellationToken);
        var broadcast = RunAsync();
        broadcast.Ignore();
        return await broadcast.WaitAsync(cancellationToken).ConfigureAwait(false);

        async Task<CacheResult[]> RunAsync()
        {
            var first = operation(0);
            if (!first.IsRead)
            {
                Outage?.DropAll();
            }

            var measurement = Telemetry.Start(first.Kind);
            var status = ResultStatus.Unknown;
            try
            {
                await RequireClusterAsync().ConfigureAwait(false);
                var results = await Connection.BroadcastAsync(operation, Timeout).ConfigureAwait(false);
                status = ResultStatus.Done;
                return results;
            }
            finally
            {
                measurement.Stop(status);

                // Copies do not know their tags, and this client must not have to wait for the silos' invalidations.
                if (!first.IsRead)
                {
                    Near?.OnInvalidatedAll();
                }
            }
        }
    }

    public async ValueTask<CacheDescription> DescribeAsync(CancellationToken cancellationToken)
    {
        ThrowIfEnded(cancellationToken);
        await RequireClusterAsync().WaitAsync(cancellationToken).ConfigureAwait(false);
        var layout = Connection.Layout
            ?? await Connection.GetLayoutAsync(Timeout).AsTask().WaitAsync(cancellationToken).ConfigureAwait(false);
        return layout.Cache;
    }

    public void Dispose()
    {
        // Not disposed: it holds nothing, and the watcher may not have asked for its token yet.
        _disposal.Cancel();
        Near?.Dispose();
        Outage?.Dispose();
        Connection.Close();
        if (Status is not null)
        {
            Status.Lost -= _batcher.FailQueued;
            Status.Restored -= AdoptLayout;
        }
    }

    public void ThrowIfEnded(CancellationToken cancellationToken)
    {
        ObjectDisposedException.ThrowIf(_disposal.IsCancellationRequested, typeof(AdaptiveCacheClient));
        cancellationToken.ThrowIfCancellationRequested();
    }

    // Otherwise the first calls after an outage would go to the silos from before it.
    private void AdoptLayout()
    {
        if (Status!.Layout is { } layout)
        {
            Connection.Router.Adopt(layout);
        }
    }

    private async Task RequireClusterAsync()
    {
        if (Status is not null && await Status.FindFaultAsync(Timeout).ConfigureAwait(false) is { } fault)
        {
            throw new CacheUnavailableException(fault.Message);
        }
    }

    private async Task WatchAsync()
    {
        await (Status?.Reached ?? Task.CompletedTask).WaitAsync(_disposal.Token).ConfigureAwait(false);
        await Connection.WatchAsync(Near!, _disposal.Token).ConfigureAwait(false);
    }

    /// <summary>Whether only a failure or the partition's capacity can stop a write.</summary>
    private bool WillBeStored(in CacheOperation write) =>
        write is { Kind: OperationKind.Set, Options: null or { ExpiresAt: null } }
        && Connection.Layout is { } layout
        && write.Check(layout.Cache) is null;

    [AsyncMethodBuilder(typeof(PoolingAsyncValueTaskMethodBuilder<>))]
    private async ValueTask<CacheResult> KeepFoundAsync(
        ValueTask<CacheResult> call, string key, NearCache.Ticket ticket, NearRetention retention)
    {
        var result = await call.ConfigureAwait(false);
        if (result.Status == ResultStatus.Found)
        {
            Near!.Keep(key, result.Value!, in result, in ticket, retention);
        }

        return result;
    }

    private async ValueTask<CacheResult> KeepWrittenAsync(
        ValueTask<CacheResult> call, CacheOperation write, NearCopy? provisional, NearCache.Ticket ticket, NearRetention retention)
    {
        try
        {
            var result = await call.ConfigureAwait(false);
            if (result.Status == ResultStatus.Stored)
            {
                Near!.Keep(write.Key!, write.Value!, in result, in ticket, retention);
            }

            return result;
        }
        finally
        {
            if (provisional is not null)
            {
                Near!.Withdraw(write.Key!, provisional);
            }
        }
    }

    private async ValueTask<CacheResult> MeasureAsync(CacheOperation operation, CancellationToken cancellationToken)
    {
        var measurement = Telemetry.Start(operation.Kind);
        ResultStatus? status = null;
        try
        {
            var result = await _batcher.ExecuteAsync(in operation, cancellationToken).ConfigureAwait(false);
            status = result.Status;
            return result;
        }
        finally
        {
            measurement.Stop(status);
        }
    }
}
