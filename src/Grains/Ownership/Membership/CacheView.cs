using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Ownership;

/// <summary>A cache under one version of the cluster's membership. Complete views of the same version agree on every silo.</summary>
/// <param name="Version">The membership version.</param>
/// <param name="IsComplete">Whether it is known of every active silo if it hosts the cache.</param>
/// <param name="Cache">The cache.</param>
/// <param name="Active">The silos that should have partitions.</param>
/// <param name="Silos">The silos that may have some: also those that are leaving.</param>
/// <param name="Owners">The silo that should have each partition; empty if none is active.</param>
/// <param name="Conflict">Why the settings of two silos do not go together, if they do not.</param>
internal sealed record CacheView(
    long Version, bool IsComplete, CacheDescription Cache, SiloAddress[] Active, SiloAddress[] Silos, SiloAddress[] Owners,
        string? Conflict)
{
    public CacheLayout? Layout { get; } =
        Owners.Length == 0 ? null : new CacheLayout(Cache, Silos, Owners, Version, IsPartial: !IsComplete);

    /// <summary>The silo that should keep each partition's copy, if any should; empty if the cache has no backups.</summary>
    public SiloAddress?[] Backups { get; init; } = [];

    /// <summary>Whether an active silo is of release 1.0, which knows nothing of copies. There are none then.</summary>
    public bool HasOldSilos { get; init; }

    public SiloAddress? BackupOf(int partition) => (uint)partition < Backups.Length ? Backups[partition] : null;

    public SiloAddress? OwnerOf(int partition) => (uint)partition < Owners.Length ? Owners[partition] : null;
}
