using System.Collections.Concurrent;
using Orleans.AdaptiveCache.Direct;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Connections;

/// <summary>
/// Decides where an operation goes: to a partition in this process, to the silo that the layout names, or through a relay; and when
/// a silo is to be given up. The layout is fetched when in doubt, and corrected by the silos' redirects.
/// </summary>
/// <remarks>
/// A wrong owner costs only a redirect. Giving up on a silo that lives could run a set twice, so a silo leaves the layout only on
/// the word of a later one (<see cref="CacheLayout.Supersedes"/>), and never enters it on the word of a redirect alone.
/// </remarks>
internal sealed class CacheRouter(
    string cacheName, IGrainFactory grains, ILocalCache? local, DirectDialer? dialer, ProtocolClock clock, Random random)
{
    private readonly Lock _lock = new();
    private readonly ConcurrentDictionary<SiloAddress, SiloChannel> _channels = new();
    private volatile CacheLayout? _layout;
    private volatile bool _isClosed;
    private Task _fetch = Task.CompletedTask;
    private Deadline _nextFetch = clock.Expired;
    private Exception? _fetchFailure;
    private bool _isAskingSilo;

    public string CacheName => cacheName;

    public IGrainFactory Grains => grains;

    public ILocalCache? Local => local;

    public ProtocolClock Clock => clock;

    /// <summary>The latest known layout, a new object whenever it changes; null before the first call has reached the cluster.</summary>
    public CacheLayout? Layout => _layout;

    /// <summary>Is cancelled once the host whose Orleans this uses has started; null if there is no such host.</summary>
    public CancellationToken? HostStarted { get; set; }

    /// <summary>Why there has never been a layout, if the cause is known to be something other than an outage.</summary>
    public string? Refusal => (_layout, _fetchFailure) switch
    {
        (null, CacheUnavailableException refusal) => refusal.Message,
        (null, _) when HostStarted is { IsCancellationRequested: false } =>
            $"Cache '{cacheName}' was called before the host had started. Call it later, or give it a connection string.",
        _ => null,
    };

    public static SiloAddress OwnerOf(in CacheOperation operation, CacheLayout layout) =>
        layout.Silos.Length == 1 ? layout.Silos[0] : layout.Owners[operation.PartitionIn(layout.Owners.Length)];

    /// <summary>Runs an operation at once if this process holds its partition. The result may be pending.</summary>
    public bool TryExecuteLocal(in CacheOperation operation, out CacheResult result)
    {
        result = local?.Execute(in operation) ?? CacheResult.Retry;
        return !result.WasTurnedAway;
    }

    /// <returns>Null if the silo is this process, which is called through <see cref="Local"/>.</returns>
    public SiloChannel? ChannelTo(SiloAddress silo)
    {
        if (local is not null && local.Silo.Equals(silo))
        {
            return null;
        }

        return _channels.TryGetValue(silo, out var channel) ? channel : OpenChannel(silo);
    }

    public bool HasLeft(SiloAddress silo) => !_layout!.Silos.Contains(silo);

    /// <returns>Another silo that can pass a call on to this one; null if there is none.</returns>
    public SiloAddress? PickRelay(SiloAddress silo)
    {
        var others = Array.FindAll(_layout!.Silos, other => !other.Equals(silo));
        return others.Length == 0 ? null : others[random.Next(others.Length)];
    }

    public void Redirect(int partition, SiloAddress owner)
    {
        if (HasLeft(owner))
        {
            // Or it has only just come. A layout will tell.
            _ = FetchLayoutAsync();
            return;
        }

        lock (_lock)
        {
            var layout = _layout!;
            if (partition < layout.Owners.Length && !layout.Owners[partition].Equals(owner) && layout.Silos.Contains(owner))
            {
                SiloAddress[] owners = [.. layout.Owners];
                owners[partition] = owner;
                _layout = layout with { Owners = owners };
            }
        }
    }

    /// <summary>Gets the layout, waiting for the cluster if none is known yet.</summary>
    /// <exception cref="CacheUnavailableException">The cluster was not reached in time, or no silo hosts the cache.</exception>
    public async ValueTask<CacheLayout> GetLayoutAsync(Deadline deadline)
    {
        for (var round = 0; _layout is null && (round == 0 || !deadline.HasPassed); round++)
        {
            await DeliveryTiming.BackOffAsync(round, deadline).ConfigureAwait(false);
            await clock.WaitAsync(FetchLayoutAsync(), deadline.Remaining);
        }

        return _layout
            ?? throw new CacheUnavailableException(Refusal ?? $"Cache '{cacheName}' could not be reached in time.", _fetchFailure);
    }

    /// <summary>Fetches the layout again. Callers share one fetch; it never throws, and keeps the old layout if it fails.</summary>
    public Task FetchLayoutAsync()
    {
        if (local?.Layout is { } known)
        {
            Adopt(known);
            return Task.CompletedTask;
        }

        lock (_lock)
        {
            if (_fetch.IsCompleted && _nextFetch.HasPassed)
            {
                _nextFetch = clock.After(DeliveryTiming.ResendAfterFailure);
                _fetch = Task.Run(FetchWithinLimitAsync);
            }

            return _fetch;
        }
    }

    /// <summary>Takes a layout in place of the known one, if it is news.</summary>
    public void Adopt(CacheLayout layout)
    {
        lock (_lock)
        {
            if (_layout is null || layout.Supersedes(_layout))
            {
                _layout = layout;
            }
        }
    }

    /// <summary>Closes the direct connections. Batches that are still to come go as Orleans messages.</summary>
    public void Close()
    {
        lock (_lock)
        {
            _isClosed = true;
            foreach (var channel in _channels.Values)
            {
                channel.CloseDirect();
            }
        }
    }

    private SiloChannel OpenChannel(SiloAddress silo)
    {
        lock (_lock)
        {
            foreach (var gone in _channels.Where(channel => HasLeft(channel.Key)))
            {
                _channels.TryRemove(gone);
                gone.Value.CloseDirect();
            }

            return _channels.GetOrAdd(silo, _ => new SiloChannel(silo, this, _isClosed ? null : dialer, random));
        }
    }

    private async Task FetchWithinLimitAsync()
    {
        // An answer that comes after the limit is still adopted, if it is news.
        var asking = AskAsync();
        asking.Ignore();
        await clock.WaitAsync(asking, DeliveryTiming.ResendAfterSilence);
        _fetchFailure = asking.IsCompleted ? asking.Exception?.InnerException : new TimeoutException("No silo answered with the layout.");
    }

    private async Task AskAsync()
    {
        // A known silo answers even while the grain directory is in repair. They may all be gone, so after a failure ask the catalog.
        var hasSiloFailed = _isAskingSilo && _fetchFailure is not null;
        _isAskingSilo = _layout is not null && !hasSiloFailed;
        if (_isAskingSilo)
        {
            var silos = _layout!.Silos;
            var endpoint = grains.GetGrain<ICacheEndpoint>(CacheAddresses.Endpoint(silos[random.Next(silos.Length)], 0));
            Adopt(await endpoint.GetLayoutAsync(cacheName).ConfigureAwait(false));
        }
        else
        {
            Adopt(await CacheCatalog.GetLayoutAsync(grains, cacheName).ConfigureAwait(false));
        }
    }
}
