using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;
using Orleans.AdaptiveCache.Diagnostics;
using Orleans.AdaptiveCache.Protocol;
using Orleans.AdaptiveCache.Serialization;

namespace Orleans.AdaptiveCache.Loading;

/// <summary>Get-or-create with one load per key across the cluster.</summary>
/// <remarks>
/// <list type="number">
/// <item>
/// A caller joins its key's load before it asks. So a loader is never cancelled, and its exception never forgotten, while a
/// caller's answer is still on its way.
/// </item>
/// <item>
/// The key's partition, which alone knows whether a load has been overtaken, answers with the value, with a lease to load it
/// (Nishtala et al., "Scaling Memcache at Facebook", NSDI 2013), or with the lease of whoever is loading it.
/// </item>
/// <item>Callers who are told of the same lease share one load. An overtaken load has another lease, so nobody new waits for it.</item>
/// <item>If that load runs in another process, its waiters ask again when it ends.</item>
/// <item>If the partition does not answer, the callers here share a load without a lease, or what an earlier such load has left.</item>
/// </list>
/// </remarks>
internal sealed class ClusterLoader
{
    private readonly LoadTable<string, LoadOutcome> _loads = new();
    private readonly CachePipeline _pipeline;
    private readonly ValueCodec _codec;
    private readonly ClientLog _log;
    private readonly LeaseKeeper _leases;
    private readonly ClusterRefresher _refresher;
    private readonly bool _servesStale;

    public ClusterLoader(CachePipeline pipeline, ValueCodec codec, AdaptiveCacheClientOptions options, ClientLog log)
    {
        _pipeline = pipeline;
        _codec = codec;
        _log = log;
        _leases = new LeaseKeeper(pipeline, codec, options, log);
        var backoff = new RefreshBackoff(options.TimeProvider, log.Logger, log.CacheName);
        _refresher = new ClusterRefresher(pipeline, _leases, backoff, options.TimeProvider);
        _servesStale = options.StaleOnFailure is not null;
    }

    [AsyncMethodBuilder(typeof(PoolingAsyncValueTaskMethodBuilder<>))]
    public async ValueTask<T> GetOrCreateAsync<TState, T>(ClusterLoadRequest<TState, T> request, CancellationToken cancellationToken)
    {
        while (true)
        {
            var load = _loads.Join(request.Key, tags: [], out _);
            try
            {
                var answer = await _leases.AskAsync(in request, cancellationToken).ConfigureAwait(false);
                if (!answer.IsFailure)
                {
                    _pipeline.Outage?.OnAnswered();
                }
                else if (!request.IgnoresCopies && TryGetOutageCopy<T>(request.Key, in answer, out var kept))
                {
                    return kept;
                }

                if (answer.Status == ResultStatus.Found)
                {
                    if (_codec.TryDecode<T>(request.Key, answer.Value, out var found))
                    {
                        if (answer.Number != LeaseKeeper.NoLease)
                        {
                            _refresher.RefreshAsync(request.ForRefresh(), answer).Ignore();
                        }

                        _pipeline.Near?.Share(request.Key, answer.Value!, found);
                        return found;
                    }

                    _log.Degraded("a value is being loaded again", $"Its bytes could not be deserialized as {typeof(T)}.");
                    _leases.Decline(request.Key, answer);
                    request = request with { UnusableVersion = answer.Version };
                    continue;
                }

                load = JoinUnderLease(in request, load, in answer, out var isLoader);
                using var wait = load.Node.BeginWait();
                if (isLoader)
                {
                    var run = RunAsync(request, load, stale: answer.Value);
                    run.Ignore();
                    return await run.WaitAsync(cancellationToken).ConfigureAwait(false);
                }

                request.Batched?.Pass();
                var outcome = await load.Task.WaitAsync(cancellationToken).ConfigureAwait(false);
                if (outcome.TryRead<T>(request.Key, _codec, out var shared))
                {
                    return shared;
                }

                if (request.Batched is { } batched)
                {
                    batched.Answer = outcome == LoadOutcome.Absent ? LoadAnswer.Absent : LoadAnswer.AskAgain;
                    return default!;
                }
            }
            finally
            {
                _loads.Leave(request.Key, load);
            }
        }
    }

    /// <summary>Finds what this client has loaded during an outage, if that is why the cluster gave no answer.</summary>
    public bool TryGetOutageCopy<T>(string key, in CacheResult answer, [MaybeNullWhen(false)] out T value)
    {
        value = default;
        return answer is { IsFailure: true, Status: not ResultStatus.Invalid }
            && _pipeline.Outage is { } outage
            && outage.TryGet(key, out var copy)
            && copy.TryDecode(key, _codec, out value);
    }

    public int CountWaiters(string key) => _loads.CountWaiters(key);

    public void CancelLoaders()
    {
        _loads.CancelAll();
        _refresher.CancelAll();
    }

    private SharedLoad<LoadOutcome> JoinUnderLease<TState, T>(
        in ClusterLoadRequest<TState, T> request, SharedLoad<LoadOutcome> joined, in CacheResult answer, out bool isLoader)
    {
        var key = request.Key;
        if (answer.Status == ResultStatus.Invalid)
        {
            throw answer.ToException();
        }

        if (answer.IsFailure)
        {
            _log.Degraded("loaders are running without the cache", (string)answer.Detail!);
            return _loads.JoinUnderLease(key, joined, LeaseKeeper.NoLease, out isLoader);
        }

        _refresher.OnMissed(key);
        var load = _loads.JoinUnderLease(key, joined, answer.Number, out var isFirst);
        isLoader = answer.Status == ResultStatus.Leased;
        if (isFirst && !isLoader)
        {
            _leases.FollowAsync(key, load, request.Batched?.Batch).Ignore();
        }

        return load;
    }

    /// <summary>Completes the load, whatever throws, and returns the loader's own instance.</summary>
    private async Task<T> RunAsync<TState, T>(ClusterLoadRequest<TState, T> request, SharedLoad<LoadOutcome> load, byte[]? stale)
    {
        try
        {
            using var extension = _leases.Keep(request.Key, load);
            var (value, stored) = await _leases.LoadAsync(request, load).ConfigureAwait(false);
            if (stored is null)
            {
                _leases.Release(request.Key, load.Lease);
            }

            _refresher.OnLoaded(request.Key);
            load.TrySetResult(load.Answer switch
            {
                LoadAnswer.Value => LoadOutcome.Loaded(value, stored),
                LoadAnswer.Absent => LoadOutcome.Absent,
                _ => LoadOutcome.AskAgain,
            });
            return value;
        }
        catch (Exception exception)
        {
            var mayBeStale = stale is not null && _servesStale && !load.CancellationToken.IsCancellationRequested;
            stale = mayBeStale ? await ConfirmStaleAsync(request, stale!).ConfigureAwait(false) : null;
            _leases.Release(request.Key, load.Lease);
            if (!_codec.TryDecode<T>(request.Key, stale, out var value))
            {
                load.Fail(exception);
                throw;
            }

            load.TrySetResult(LoadOutcome.Loaded(value, stale));
            LoadLog.ServedStale(_log.Logger, exception, _log.CacheName);
            _pipeline.Telemetry.RecordStaleValue();
            return value;
        }
    }

    /// <summary>The stale value may have been removed, replaced or outlived its bound while the loader ran.</summary>
    private async Task<byte[]?> ConfirmStaleAsync<TState, T>(ClusterLoadRequest<TState, T> request, byte[] stale)
    {
        try
        {
            var answer = await _leases.AskAsync(in request, CancellationToken.None).ConfigureAwait(false);
            _leases.Decline(request.Key, answer);
            return answer.IsFailure ? stale : answer.Value;
        }
        catch (Exception)
        {
            // The client was disposed, or its clock threw. The waiters get the loader's exception, which says more.
            return null;
        }
    }
}
