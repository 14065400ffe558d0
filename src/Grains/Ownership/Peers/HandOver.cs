using Orleans.AdaptiveCache.Expiry;

namespace Orleans.AdaptiveCache.Peers;

/// <summary>A silo's answer to a survey.</summary>
/// <param name="ViewVersion">The membership version that the silo acts on, or a later one that it has been pulled from under.</param>
/// <param name="PartitionCount">The count that the indexes belong to; zero if the silo does not host the cache.</param>
/// <param name="Held">The partitions that it has.</param>
/// <param name="Arriving">Those that it is taking over.</param>
/// <param name="Decision">Its latest decision, so that a new silo has the right policy and capacity before it takes entries.</param>
/// <param name="Copies">The copies that it keeps; null from a silo of release 1.0.</param>
[GenerateSerializer, Immutable, Alias("adaptive-cache.holdings")]
internal sealed record Holdings(
    [property: Id(0)] long ViewVersion,
    [property: Id(1)] int PartitionCount,
    [property: Id(2)] int[] Held,
    [property: Id(3)] int[] Arriving,
    [property: Id(4)] Decision? Decision,
    [property: Id(5)] KeptCopy[]? Copies = null)
{
    /// <summary>The version in an answer from which nobody may conclude that a partition is lost. It matches no survey.</summary>
    public const long ProvesNothing = -1;
}

/// <summary>Asks for one chunk of a partition. Chunk zero starts a hand-over, and ends any earlier one.</summary>
/// <remarks>
/// <see cref="StartedAt"/> is a timestamp of the receiver's, which orders its hand-overs of one partition. A receiver of release 1.0 sets
/// none of the last three. It takes neither pages nor a queue, so it gets the partition only when the store has all its changes.
/// </remarks>
[GenerateSerializer, Immutable, Alias("adaptive-cache.hand-over-request")]
internal sealed record HandOverRequest(
    [property: Id(0)] int Partition,
    [property: Id(1)] long ViewVersion,
    [property: Id(2)] Guid HandOver,
    [property: Id(3)] int Chunk,
    [property: Id(4)] bool IsAfterFirstRelease = false,
    [property: Id(5)] SiloAddress? Receiver = null,
    [property: Id(6)] long StartedAt = 0);

/// <summary>
/// Entries to set or remove, and then changes for the store, in order. The last chunk, which passes ownership, also has the rest of the
/// partition's state.
/// </summary>
/// <param name="Entries">The entries, if either silo is of release 1.0.</param>
/// <param name="State">The rest of the state.</param>
/// <param name="Queued">The changes for the store.</param>
/// <param name="Pages">Otherwise the entries are here.</param>
[GenerateSerializer, Immutable, Alias("adaptive-cache.hand-over-chunk")]
internal sealed record HandOverChunk(
    [property: Id(0)] List<MovingEntry>? Entries,
    [property: Id(1)] PartitionState? State,
    [property: Id(2)] List<MovingChange>? Queued = null,
    [property: Id(3)] EntryPage[]? Pages = null);

/// <summary>One <see cref="Partitions.PackedEntry"/> after another.</summary>
/// <remarks>Orleans writes a member of this kind as one block, but a bare element of an array as a field for each byte.</remarks>
[GenerateSerializer, Immutable, Alias("adaptive-cache.entry-page")]
internal readonly record struct EntryPage([property: Id(0)] ReadOnlyMemory<byte> Bytes);

/// <summary>An entry with what is left of its life, as release 1.0 has it; without a value, a removal.</summary>
[GenerateSerializer, Immutable, Alias("adaptive-cache.moving-entry")]
internal readonly record struct MovingEntry(
    [property: Id(0)] string Key,
    [property: Id(1)] byte[]? Value = null,
    [property: Id(2)] long Version = 0,
    [property: Id(3)] string[]? Tags = null,
    [property: Id(4)] TimeSpan? Remaining = null,
    [property: Id(5)] TimeSpan? Sliding = null,
    [property: Id(6)] TimeSpan? Limit = null,
    [property: Id(7)] TimeSpan StaleFor = default,
    [property: Id(8)] TimeSpan RefreshWithin = default);

[GenerateSerializer, Immutable, Alias("adaptive-cache.partition-state")]
internal sealed record PartitionState(
    [property: Id(0)] long LastVersion,
    [property: Id(1)] Counters Counters,
    [property: Id(2)] long? OwnCapacity,
    [property: Id(3)] MovingLease[] Leases,
    [property: Id(4)] BoundCopy[]? Copies = null);

[GenerateSerializer, Immutable, Alias("adaptive-cache.moving-lease")]
internal sealed record MovingLease(
    [property: Id(0)] string Key,
    [property: Id(1)] long Id,
    [property: Id(2)] TimeSpan Remaining,
    [property: Id(3)] string[] Tags);

[GenerateSerializer, Immutable, Alias("adaptive-cache.counters")]
internal readonly record struct Counters(
    [property: Id(0)] long Hits,
    [property: Id(1)] long Misses,
    [property: Id(2)] long Evictions,
    [property: Id(3)] long Expirations,
    [property: Id(4)] TimeSpan LoadTimeSaved = default)
{
    public static Counters Of(SiloStatistics silo) => new(silo.Hits, silo.Misses, silo.Evictions, silo.Expirations, silo.LoadTimeSaved);

    public Counters Plus(Counters other) => new(
        Hits + other.Hits,
        Misses + other.Misses,
        Evictions + other.Evictions,
        Expirations + other.Expirations,
        new TimeSpan(CacheClock.Add(LoadTimeSaved.Ticks, other.LoadTimeSaved.Ticks)));
}
