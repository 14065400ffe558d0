using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Connections;

/// <summary>Keeps the layout of one cache: fetched when in doubt, and corrected by the silos' redirects.</summary>
internal sealed class LayoutSource(string cacheName, IGrainFactory grains, ILocalCache? local)
{
    private static readonly TimeSpan FetchTimeout = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan FetchInterval = TimeSpan.FromMilliseconds(100);

    private readonly Lock _lock = new();
    private volatile CacheLayout? _current;
    private Task _fetch = Task.CompletedTask;
    private long _nextFetchAt;
    private bool _isAskingSilo;

    public CacheLayout? Current => _current;

    /// <summary>Why the last fetch failed.</summary>
    public Exception? Failure { get; private set; }

    /// <summary>Fetches the layout again. Callers share one fetch; it never throws, and keeps the old layout if it fails.</summary>
    public Task RefreshAsync()
    {
        if (local?.Layout is { } known)
        {
            _current = known;
            return Task.CompletedTask;
        }

        lock (_lock)
        {
            if (_fetch.IsCompleted && Environment.TickCount64 >= _nextFetchAt)
            {
                _nextFetchAt = Environment.TickCount64 + (long)FetchInterval.TotalMilliseconds;
                _fetch = Task.Run(() => FetchAsync().WaitAsync(FetchTimeout)).ContinueWith(
                    fetch => Failure = fetch.Exception?.InnerException, CancellationToken.None, TaskContinuationOptions.None, TaskScheduler.Default);
            }

            return _fetch;
        }
    }

    public void Redirect(int partition, SiloAddress owner)
    {
        lock (_lock)
        {
            if (_current is { } layout && partition < layout.Owners.Length && !layout.Owners[partition].Equals(owner))
            {
                SiloAddress[] owners = [.. layout.Owners];
                owners[partition] = owner;
                _current = layout with { Owners = owners, Silos = layout.Silos.Contains(owner) ? layout.Silos : [.. layout.Silos, owner] };
            }
        }
    }

    private async Task FetchAsync()
    {
        // A known silo answers even while the grain directory is in repair. They may all be gone, so after a failure ask the catalog.
        _isAskingSilo = _current is not null && !(_isAskingSilo && Failure is not null);
        var layout = await (_isAskingSilo
            ? grains.GetGrain<ICacheEndpoint>(CacheAddresses.Endpoint(Random.Shared.GetItems(_current!.Silos, 1)[0], 0)).GetLayoutAsync(cacheName)
            : CacheCatalog.GetLayoutAsync(grains, cacheName)).ConfigureAwait(false);
        lock (_lock)
        {
            _current = layout;
        }
    }
}
