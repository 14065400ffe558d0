using Orleans.Metadata;

namespace Orleans.AdaptiveCache.Ownership;

/// <summary>What Orleans has told this silo about its cluster.</summary>
internal interface IMembership
{
    SiloAddress Self { get; }

    ClusterMembershipSnapshot Snapshot { get; }

    ClusterManifest Manifests { get; }

    GrainManifest OwnManifest { get; }

    /// <summary>Has Orleans read the table now.</summary>
    Task FetchAsync();

    /// <summary>Ends the process, as Orleans does with a silo that finds itself declared dead.</summary>
    void Halt(string reason);
}

/// <summary>The membership table itself. A table that has lost all its data reads as one without rows.</summary>
internal interface IMembershipRows
{
    MembershipTableKind Kind { get; }

    Task<MembershipTableData> ReadOwnAsync();

    Task<MembershipTableData> ReadAllAsync();

    Task WriteHeartbeatAsync(DateTime now);

    /// <summary>Replaces the row with the ETag or, without one, adds a row.</summary>
    /// <returns>False if the table has changed since it was read at that version.</returns>
    Task<bool> TryWriteAsync(MembershipEntry row, string? etag, TableVersion read);
}

/// <summary>What sets a provider of the membership table apart.</summary>
internal enum MembershipTableKind
{
    Ordinary,

    /// <summary>It can restart without its data while the silos run on.</summary>
    Volatile,

    /// <summary>Each read opens a connection, or is billed.</summary>
    Costly,
}
