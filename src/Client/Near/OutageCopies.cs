using System.Diagnostics.CodeAnalysis;
using System.Diagnostics.Metrics;
using Orleans.AdaptiveCache.Connecting;

namespace Orleans.AdaptiveCache.Near;

/// <summary>What loaders have returned while the cluster is down, so that the database does not take every request.</summary>
/// <remarks>
/// <list type="number">
/// <item>A copy only ever stands in for a run of the loader, after the cluster has failed the caller.</item>
/// <item>No other client can invalidate it, so its age is what bounds its staleness. That counts from the start of its load.</item>
/// <item>This client's writes drop it, and keep the loads under way from leaving one, although they fail.</item>
/// <item>The cluster's return does the same to all copies.</item>
/// </list>
/// Without a <see cref="ClusterStatus"/>, any failure of a get-or-create is an outage, and any answer to one ends it.
/// </remarks>
internal sealed class OutageCopies : IDisposable
{
    private const long DefaultBytes = 64 << 20;

    private static readonly TimeSpan DefaultLifetime = TimeSpan.FromSeconds(30);

    private readonly Lock _gate = new();
    private readonly Func<NearCache> _createCopies;
    private readonly ClusterStatus? _status;
    private readonly TimeProvider _time;
    private NearCache? _copies;
    private bool _isDisposed;

    // The same copies during an outage, and otherwise null, so that calls then pay one read of a field.
    private volatile NearCache? _inUse;

    private OutageCopies(Func<NearCache> createCopies, ClusterStatus? status, TimeProvider time)
    {
        _createCopies = createCopies;
        _status = status;
        _time = time;
        status?.Restored += DropAll;
    }

    // Copies would hide a mistake in the settings, which does not pass by itself.
    private bool MayBeOutage => _status is null or { IsUp: false, Fault: not { IsMistake: true } };

    /// <returns>Null if the client keeps nothing.</returns>
    public static OutageCopies? Create(string cacheName, AdaptiveCacheClientOptions options, IMeterFactory? meters, ClusterStatus? status)
    {
        var size = options.NearCache.Capacity > 0 ? options.NearCache.Copy() : new NearCacheOptions { Capacity = DefaultBytes };
        size.Lease = options.KeepDuringOutage ?? (status is null ? TimeSpan.Zero : DefaultLifetime);
        return size.Lease > TimeSpan.Zero
            ? new(() => new NearCache($"{cacheName}:outage", size, options.TimeProvider, meters), status, options.TimeProvider)
            : null;
    }

    /// <summary>For a caller whom the cluster has just failed.</summary>
    public bool TryGet(string key, [MaybeNullWhen(false)] out NearCopy copy)
    {
        copy = null;
        return _inUse is { } copies && MayBeOutage && copies.TryGet(key, out copy);
    }

    /// <summary>Call this before a loader runs without the cluster.</summary>
    /// <returns>Null if its value is not to be kept.</returns>
    public NearCache.Ticket? BeginLoad()
    {
        lock (_gate)
        {
            if (_isDisposed || !MayBeOutage)
            {
                return null;
            }

            _inUse = _copies ??= _createCopies();
            return _copies.Begin();
        }
    }

    /// <summary>Keeps a copy for no longer than its entry would have lasted in the cluster, or than its caller allows.</summary>
    public void Keep(string key, NearCopy copy, in NearCache.Ticket ticket, CacheWriteOptions? terms, TimeSpan atMost)
    {
        var expiration = new Expiration { TimeToLive = terms?.TimeToLive, ExpiresAt = terms?.ExpiresAt };
        TimeSpan?[] limits = [atMost, expiration.GetLimit(_time), terms?.Sliding];
        _inUse?.Keep(key, copy, in ticket, new TimeSpan(Math.Max(0, limits.Min()!.Value.Ticks)));
    }

    public void Drop(string? key)
    {
        if (_inUse is { } copies && key is not null)
        {
            copies.OnWriteQueued(key, ticket: default, provisional: null, TimeSpan.Zero);
        }
    }

    public void DropAll()
    {
        lock (_gate)
        {
            _inUse?.OnInvalidatedAll();
            _inUse = null;
        }
    }

    /// <summary>The cluster has answered a get-or-create.</summary>
    public void OnAnswered()
    {
        if (_inUse is not null)
        {
            DropAll();
        }
    }

    public void Dispose()
    {
        _status?.Restored -= DropAll;
        lock (_gate)
        {
            _isDisposed = true;
            _inUse = null;
            _copies?.Dispose();
        }
    }
}
