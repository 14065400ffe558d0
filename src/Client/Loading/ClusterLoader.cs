using System.Collections.Concurrent;
using System.Runtime.CompilerServices;
using Orleans.AdaptiveCache.Diagnostics;
using Orleans.AdaptiveCache.Protocol;
using Orleans.AdaptiveCache.Serialization;

namespace Orleans.AdaptiveCache.Loading;

/// <summary>Get-or-create with one load per key across the cluster.</summary>
/// <remarks>
/// Every caller asks the key's partition, which alone knows whether a load has been overtaken. It answers with the value,
/// with a lease for this caller to load it (Nishtala et al., "Scaling Memcache at Facebook", NSDI 2013), or with the lease
/// of whoever is loading it. Callers who are told of the same lease share one <see cref="SharedLoad"/>.
/// </remarks>
internal sealed class ClusterLoader(CachePipeline pipeline, ValueCodec codec, AdaptiveCacheClientOptions options, ClientLog log)
{
    private readonly ConcurrentDictionary<string, KeyCallers> _callers = new(StringComparer.Ordinal);
    private readonly LoadLeases _leases = new(pipeline, options);

    [AsyncMethodBuilder(typeof(PoolingAsyncValueTaskMethodBuilder<>))]
    public async ValueTask<T> GetOrCreateAsync<TState, T>(ClusterLoadRequest<TState, T> request, CancellationToken cancellationToken)
    {
        var callers = KeyCallers.Enter(_callers, request.Key);
        try
        {
            while (true)
            {
                var answer = await _leases.AskAsync(in request, cancellationToken).ConfigureAwait(false);
                if (answer.Status == ResultStatus.Found)
                {
                    if (codec.TryDecode<T>(request.Key, answer.Value, out var found))
                    {
                        RefreshIfAsked(in request, answer.Number);
                        return found;
                    }

                    log.Degraded("a value is being loaded again", $"Its bytes could not be deserialized as {typeof(T)}.");
                    _leases.Decline(request.Key, answer);
                    request = request with { UnusableVersion = answer.Version };
                    continue;
                }

                var load = Join(callers, request.Key, in answer, out var isLoader);
                using var wait = load.BeginWait();
                if (isLoader)
                {
                    var run = RunAsync(request, callers, load, answer);
                    run.Ignore();
                    return await run.WaitAsync(cancellationToken).ConfigureAwait(false);
                }

                if (codec.TryDecode<T>(request.Key, await load.Outcome.WaitAsync(cancellationToken).ConfigureAwait(false), out var shared))
                {
                    return shared;
                }
            }
        }
        finally
        {
            callers.Leave(_callers, request.Key);
        }
    }

    public void CancelLoaders()
    {
        foreach (var (_, callers) in _callers)
        {
            callers.CancelLoaders();
        }
    }

    private SharedLoad Join(KeyCallers callers, string key, in CacheResult answer, out bool isLoader)
    {
        if (answer.Status == ResultStatus.Invalid)
        {
            throw answer.ToException();
        }

        if (answer.IsFailure)
        {
            log.Degraded("loaders are running without the cache", (string)answer.Detail!);
            return callers.Join(SharedLoad.NoLease, out isLoader);
        }

        var load = callers.Join(answer.Number, out var isNew);
        isLoader = answer.Status == ResultStatus.Leased;
        if (isNew && !isLoader)
        {
            _ = _leases.FollowAsync(key, load);
        }

        return load;
    }

    /// <summary>A refresh runs with the caller's async locals, and counts as a caller who never gives up.</summary>
    private void RefreshIfAsked<TState, T>(in ClusterLoadRequest<TState, T> request, long lease)
    {
        if (lease != SharedLoad.NoLease)
        {
            _ = RefreshAsync(request, lease);
        }
    }

    private async Task RefreshAsync<TState, T>(ClusterLoadRequest<TState, T> request, long lease)
    {
        var callers = KeyCallers.Enter(_callers, request.Key);
        try
        {
            var load = callers.Join(lease, out _);
            await Task.Run(() => RunAsync(request, callers, load, new CacheResult(ResultStatus.Found))).ConfigureAwait(false);
        }
        catch (Exception exception)
        {
            log.RefreshFailed(exception);
        }
        finally
        {
            callers.Leave(_callers, request.Key);
        }
    }

    private async Task<T> RunAsync<TState, T>(ClusterLoadRequest<TState, T> request, KeyCallers callers, SharedLoad load, CacheResult answer)
    {
        load.RunsHere = true;
        using var renewal = _leases.Keep(request.Key, load);
        var token = callers.BeginLoader();
        try
        {
            var value = await InvokeAsync(request, callers, load, answer.Status, token).ConfigureAwait(false);
            var stored = codec.Encode(request.Key, value);
            await StoreAsync(request, load.Lease, stored, value is null && !options.CacheNulls ? WriteRules.AlreadyExpired : request.Options).ConfigureAwait(false);
            load.Succeed(stored);
            return value;
        }
        catch (Exception exception)
        {
            var mayBeStale = answer.Value is not null && options.StaleOnFailure is not null && !token.IsCancellationRequested;
            var stale = mayBeStale ? await ConfirmStaleAsync(request, answer.Value!).ConfigureAwait(false) : null;
            _leases.Release(request.Key, load.Lease);
            if (!codec.TryDecode<T>(request.Key, stale, out var value))
            {
                load.Fail(exception);
                throw;
            }

            log.ServedStale(exception);
            pipeline.Telemetry.RecordStaleValue();
            load.Succeed(stale!);
            return value;
        }
    }

    private async Task<T> InvokeAsync<TState, T>(ClusterLoadRequest<TState, T> request, KeyCallers callers, SharedLoad load, ResultStatus cause, CancellationToken token)
    {
        LoadNode.Current = load;
        var measurement = pipeline.Telemetry.StartLoad(cause switch { ResultStatus.Leased => "miss", ResultStatus.Found => "refresh", _ => "unavailable" });
        try
        {
            var value = await request.Loader(request.Key, request.State, token).ConfigureAwait(false);
            measurement.Stop("loaded", isError: false);
            return value;
        }
        catch (Exception exception)
        {
            measurement.Stop(exception.GetType().FullName!, isError: true);
            throw;
        }
        finally
        {
            callers.EndLoader();
        }
    }

    private async Task StoreAsync<TState, T>(ClusterLoadRequest<TState, T> request, long lease, byte[] stored, CacheWriteOptions? writeOptions)
    {
        if (lease != SharedLoad.NoLease && await _leases.CompleteAsync(in request, lease, stored, writeOptions).ConfigureAwait(false) is { IsFailure: true } failure)
        {
            log.Degraded("a loaded value was returned but may not have been stored", (string)failure.Detail!);
            _leases.Release(request.Key, lease);
        }
    }

    /// <summary>The stale value may have been removed, replaced or outlived its bound while the loader ran.</summary>
    private async Task<byte[]?> ConfirmStaleAsync<TState, T>(ClusterLoadRequest<TState, T> request, byte[] stale)
    {
        var answer = await _leases.AskAsync(in request, CancellationToken.None).ConfigureAwait(false);
        _leases.Decline(request.Key, answer);
        return answer.IsFailure ? stale : answer.Value;
    }
}
