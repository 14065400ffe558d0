using Orleans.AdaptiveCache.Protocol;
using Orleans.Metadata;

namespace Orleans.AdaptiveCache.Ownership;

/// <summary>Derives each cache's view from Orleans' membership and manifests. Successive views never go back in version.</summary>
internal sealed class Topology(IMembership membership)
{
    private readonly Lock _gate = new();
    private readonly Dictionary<SiloAddress, Advertisement[]> _advertised = [];
    private readonly Dictionary<string, (CacheView View, long Stamp)> _views = [];
    private ClusterMembershipSnapshot _snapshot = null!;
    private ClusterManifest? _manifest;
    private Task _catchingUp = Task.CompletedTask;
    private long _stamp;
    private long _latestHeard;

    public SiloAddress Self => membership.Self;

    public ClusterMembershipSnapshot Snapshot => membership.Snapshot;

    /// <summary>Whether this silo has heard of a membership version that it has yet to see.</summary>
    public bool IsOutdated => Volatile.Read(ref _latestHeard) > Snapshot.Version.Value;

    public static bool IsMemberIn(ClusterMembershipSnapshot snapshot, SiloAddress silo) =>
        snapshot.GetSiloStatus(silo) is SiloStatus.Active or SiloStatus.ShuttingDown or SiloStatus.Stopping;

    /// <summary>Whether a silo that was a member in some version no longer is. A snapshot from before that cannot say.</summary>
    public static bool HasLeft(ClusterMembershipSnapshot snapshot, SiloAddress silo, long memberIn) =>
        snapshot.Version.Value >= memberIn && !IsMemberIn(snapshot, silo);

    /// <summary>The view of a cache, or null if no silo hosts it.</summary>
    public CacheView? ViewOf(string cacheName)
    {
        lock (_gate)
        {
            Update();
            if (_views.TryGetValue(cacheName, out var known) && known.Stamp == _stamp)
            {
                return known.View;
            }

            var view = Build(cacheName, known.View);
            if (view is not null)
            {
                _views[cacheName] = (view, _stamp);
            }

            return view;
        }
    }

    public CacheLayout LayoutOf(string cacheName) => ViewOf(cacheName)?.Layout ?? throw new CacheUnavailableException(
        $"No active silo hosts a cache named '{cacheName}'. "
        + $"The cluster's caches are: {string.Join(", ", ListCaches().Select(cache => cache.Name))}.");

    public IReadOnlyList<CacheDescription> ListCaches()
    {
        lock (_gate)
        {
            Update();
            return _advertised.Values
                .SelectMany(caches => caches.Select(cache => cache.Cache))
                .DistinctBy(cache => cache.Name)
                .OrderBy(cache => cache.Name, StringComparer.Ordinal)
                .ToList();
        }
    }

    /// <summary>The other active silos that host any cache, or of which that is not yet known.</summary>
    public SiloAddress[] ListPeers()
    {
        lock (_gate)
        {
            Update();
            return [.. _snapshot.Members.Keys.Where(silo => IsActive(silo) && !silo.Equals(Self) && MayHostCaches(silo)).Order()];
        }
    }

    public bool IsActiveOrLeaving(SiloAddress silo)
    {
        lock (_gate)
        {
            Update();
            return IsActive(silo) || IsLeaving(silo);
        }
    }

    public bool HostsAnyCache(SiloAddress silo) => FirstCacheOf(silo) is not null;

    /// <summary>False for a silo of release 1.0, and for one that is not known.</summary>
    public bool SpeaksCurrentProtocol(SiloAddress silo) => FirstCacheOf(silo)?.Protocol >= Advertisement.CurrentProtocol;

    /// <inheritdoc cref="IMembership.Halt"/>
    public void Halt(string reason) => membership.Halt(reason);

    /// <summary>Starts to fetch a membership version that someone else has seen, in case its gossip was lost.</summary>
    public void CatchUp(long version)
    {
        lock (_gate)
        {
            _latestHeard = Math.Max(_latestHeard, version);
            if (version > Snapshot.Version.Value && _catchingUp.IsCompleted)
            {
                _catchingUp = Task.Run(membership.FetchAsync);
                _catchingUp.Ignore();
            }
        }
    }

    private Advertisement? FirstCacheOf(SiloAddress silo)
    {
        lock (_gate)
        {
            Update();
            return _advertised.GetValueOrDefault(silo)?.FirstOrDefault();
        }
    }

    private bool MayHostCaches(SiloAddress silo) => _advertised.GetValueOrDefault(silo) is not [];

    private void Update()
    {
        var snapshot = membership.Snapshot;
        var manifest = membership.Manifests;
        if (ReferenceEquals(snapshot, _snapshot) && ReferenceEquals(manifest, _manifest))
        {
            return;
        }

        _snapshot = snapshot;
        _manifest = manifest;
        _stamp++;

        // Orleans forgets a silo's manifest as soon as it starts to leave, which is when its partitions are wanted.
        var manifests = manifest.Silos.Append(new(Self, membership.OwnManifest));
        foreach (var (silo, grains) in manifests.Where(silo => !_advertised.ContainsKey(silo.Key)))
        {
            _advertised[silo] = CacheAdvertiser.Read(grains);
        }

        // A manifest that is ahead of the snapshot may name silos that the snapshot has yet to hear of.
        if (snapshot.Version.Value >= manifest.Version.Major)
        {
            foreach (var gone in _advertised.Keys.Where(silo => !silo.Equals(Self) && !IsActive(silo) && !IsLeaving(silo)))
            {
                _advertised.Remove(gone);
            }
        }
    }

    private CacheView? Build(string cacheName, CacheView? previous)
    {
        var hosts = _advertised
            .SelectMany(silo => silo.Value.Where(cache => cache.Cache.Name == cacheName).Select(cache => (Silo: silo.Key, Settings: cache)))
            .OrderBy(host => !host.Silo.Equals(Self))
            .ThenBy(host => host.Silo)
            .ToList();
        if (hosts.Count == 0)
        {
            return null;
        }

        var settings = hosts[0].Settings;
        var conflicts = hosts.Skip(1)
            .Select(host => (host.Silo, Reason: settings.FindConflict(host.Settings, host.Silo)))
            .Where(host => host.Reason is not null)
            .ToList();
        var agreeing = hosts.Select(host => host.Silo).Except(conflicts.Select(host => host.Silo)).ToList();

        // Sorted, because the order of a snapshot differs between processes, and a simulated run must repeat.
        var unknown = _snapshot.Members.Keys.Where(silo => !_advertised.ContainsKey(silo)).Order().ToList();
        SiloAddress[] active = [.. agreeing.Where(IsActive)];
        var owners = previous is not null && previous.Cache == settings.Cache && previous.Active.SequenceEqual(active)
            ? previous.Owners
            : Assignment.Compute(cacheName, settings.Cache.PartitionCount, active);

        // A silo that began to leave before its manifest was seen may hold partitions too.
        SiloAddress[] silos = [.. active, .. agreeing.Concat(unknown).Where(IsLeaving)];
        var conflict = conflicts.Select(host => host.Reason).FirstOrDefault();
        var hasOldSilos = hosts.Exists(host => active.Contains(host.Silo) && host.Settings.Protocol < Advertisement.CurrentProtocol);
        var keepers = hosts.Where(host => !hasOldSilos && host.Settings.Backups > 0 && active.Contains(host.Silo))
            .ToDictionary(host => host.Silo, host => host.Settings.Machine ?? host.Silo.Endpoint.Address.ToString());
        return new CacheView(_snapshot.Version.Value, !unknown.Any(IsActive), settings.Cache, active, silos, owners, conflict)
        {
            Backups = owners == previous?.Owners ? previous.Backups : Assignment.ComputeBackups(cacheName, owners, keepers),
            HasOldSilos = hasOldSilos,
        };
    }

    private bool IsActive(SiloAddress silo) => _snapshot.GetSiloStatus(silo) == SiloStatus.Active;

    private bool IsLeaving(SiloAddress silo) => _snapshot.GetSiloStatus(silo) is SiloStatus.ShuttingDown or SiloStatus.Stopping;
}
