using Orleans.AdaptiveCache.Backups;
using Orleans.AdaptiveCache.Budgeting;
using Orleans.AdaptiveCache.Connections;
using Orleans.AdaptiveCache.Hosting;
using Orleans.AdaptiveCache.Serving;

namespace Orleans.AdaptiveCache.Partitions;

/// <summary>What all partitions of one cache on one silo share.</summary>
internal sealed record PartitionContext(CacheSettings Settings, string Silo, InvalidationFeed Feed, CacheInstruments Instruments)
{
    /// <summary>The clock of expiration and load leases.</summary>
    public TimeProvider Time => Settings.Options.TimeProvider;

    public ProtocolClock Clock { get; init; } = ProtocolClock.Real;

    public MemoryLedger Ledger { get; init; } = new(long.MaxValue);

    /// <summary>Null only for partitions that are tested without a silo.</summary>
    public CopyLinks? Links { get; init; }
}
