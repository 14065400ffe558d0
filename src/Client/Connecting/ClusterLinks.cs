using Microsoft.Extensions.Logging;

namespace Orleans.AdaptiveCache.Connecting;

/// <summary>An application's links: one for each cluster, with one monitor for each cache, however many clients use them.</summary>
internal sealed class ClusterLinks(ILoggerFactory? loggers = null) : IDisposable, IAsyncDisposable
{
    private readonly Lock _gate = new();
    private readonly Dictionary<ConnectionString, ClusterLink> _links = [];
    private readonly Dictionary<(ClusterLink Link, string Cache), CacheMonitor> _monitors = [];
    private bool _isDisposed;

    /// <summary>Begins to connect, unless that has been done.</summary>
    /// <param name="target">The cluster, and perhaps the cache.</param>
    /// <param name="defaultCache">The cache, if the string names none.</param>
    public CacheMonitor Open(ConnectionString target, string defaultCache)
    {
        var cluster = target with { Cache = null };
        var cache = target.Cache ?? defaultCache;
        lock (_gate)
        {
            ObjectDisposedException.ThrowIf(_isDisposed, this);
            if (!_links.TryGetValue(cluster, out var link))
            {
                link = new ClusterLink(cluster, loggers);
                _links.Add(cluster, link);
            }

            if (!_monitors.TryGetValue((link, cache), out var monitor))
            {
                monitor = new CacheMonitor(link, cache, loggers?.CreateLogger<AdaptiveCacheClient>());
                _monitors.Add((link, cache), monitor);
            }

            return monitor;
        }
    }

    public void Dispose() => DisposeAsync().AsTask().GetAwaiter().GetResult();

    public async ValueTask DisposeAsync()
    {
        ClusterLink[] links;
        lock (_gate)
        {
            _isDisposed = true;
            links = [.. _links.Values];
            _links.Clear();
        }

        await Task.WhenAll(links.Select(link => Task.Run(() => link.DisposeAsync().AsTask()))).ConfigureAwait(false);
    }
}
