using Orleans.AdaptiveCache.Ownership;

namespace Orleans.AdaptiveCache.Simulation.Benchmarks;

/// <summary>A fix that can be taken out, to show that the simulation finds the fault which it mends.</summary>
internal enum Fix
{
    None,

    /// <summary>A majority without the table stops, and the other side waits for that.</summary>
    SplitRule,

    /// <summary>The changes that the store has not taken move with their partition.</summary>
    MovingQueue,

    /// <summary>A result waits until the copy has what it shows. Without the fix, chunks are confirmed as they are sent.</summary>
    ConfirmedCopy,

    /// <summary>A copy that is still being made does not take over.</summary>
    CurrentCopy,

    /// <summary>The changes that the store has not taken reach the copy.</summary>
    CopiedQueue,
}

/// <summary>What stays the same throughout one simulated run.</summary>
internal sealed record ClusterSetup(int Seed)
{
    public static readonly TimeSpan StoreTimeout = TimeSpan.FromSeconds(2);

    public int Silos { get; init; } = 3;

    public int Partitions { get; init; } = 6;

    public int Keys { get; init; } = 16;

    public bool HasStore { get; init; }

    public int Backups { get; init; }

    /// <summary>Whether faults come one at a time, so that nothing at all may be lost.</summary>
    public bool LosesNothing { get; init; }

    /// <summary>The size of a value. Large ones make a copy or a hand-over take several chunks.</summary>
    public int ValueBytes { get; init; } = sizeof(int);

    /// <summary>The chance that a change of the membership reaches a silo only when that next reads the table.</summary>
    public double GossipLoss { get; init; }

    public MembershipTableKind TableKind { get; init; } = MembershipTableKind.Volatile;

    public TimeSpan OutageLimit { get; init; } = new CacheSiloOptions().MembershipOutageLimit;

    public Fix Without { get; init; }

    public bool IsTraced { get; init; }
}
