namespace Orleans.AdaptiveCache.Peers;

/// <summary>The next chunk of some of the copies that one silo keeps for another.</summary>
/// <param name="CacheName">The cache.</param>
/// <param name="Sender">The silo that holds the partitions.</param>
/// <param name="ViewVersion">The membership version that it acts on.</param>
/// <param name="Number">Rises with each message, so that one which is late or repeated can be told.</param>
/// <param name="Chunks">At most one for each copy.</param>
[GenerateSerializer, Immutable, Alias("adaptive-cache.copy-message")]
internal sealed record CopyMessage(
    [property: Id(0)] string CacheName,
    [property: Id(1)] SiloAddress Sender,
    [property: Id(2)] long ViewVersion,
    [property: Id(3)] long Number,
    [property: Id(4)] List<CopyChunk> Chunks);

/// <summary>The answer to a <see cref="CopyMessage"/>.</summary>
/// <param name="Missing">Those of its copies that the silo does not have now; null if the sender should ask again.</param>
[GenerateSerializer, Immutable, Alias("adaptive-cache.copy-receipt")]
internal sealed record CopyReceipt([property: Id(0)] Guid[]? Missing)
{
    public static CopyReceipt OfAll { get; } = new([]);

    public static CopyReceipt AskAgain { get; } = new(Missing: null);
}

/// <summary>A chunk of a hand-over that never passes the token. One with a state leaves the copy current.</summary>
/// <param name="Partition">The partition.</param>
/// <param name="Copy">The copy.</param>
/// <param name="Contents">What to apply; null if the copy is to be discarded.</param>
/// <param name="IsFirst">Whether it starts the copy.</param>
/// <param name="RemovedTags">The tags to remove before the contents are applied. Null stands for a clear.</param>
/// <param name="Used">Some of the keys that were read.</param>
/// <param name="ReplacesQueue">Whether the changes for the store, up to the next state, are all that it has not taken.</param>
[GenerateSerializer, Immutable, Alias("adaptive-cache.copy-chunk")]
internal readonly record struct CopyChunk(
    [property: Id(0)] int Partition,
    [property: Id(1)] Guid Copy,
    [property: Id(2)] HandOverChunk? Contents,
    [property: Id(3)] bool IsFirst = false,
    [property: Id(4)] List<string?>? RemovedTags = null,
    [property: Id(5)] List<string>? Used = null,
    [property: Id(6)] bool ReplacesQueue = false);

/// <summary>A copy that a partition's holder must wait for. The duty passes with the token.</summary>
/// <param name="Silo">Where it is.</param>
/// <param name="Id">The copy.</param>
/// <param name="ViewVersion">A membership version in which that silo was a member.</param>
[GenerateSerializer, Immutable, Alias("adaptive-cache.bound-copy")]
internal sealed record BoundCopy([property: Id(0)] SiloAddress Silo, [property: Id(1)] Guid Id, [property: Id(2)] long ViewVersion);

/// <summary>A copy, as the silo that keeps it tells a survey.</summary>
[GenerateSerializer, Immutable, Alias("adaptive-cache.kept-copy")]
internal sealed record KeptCopy([property: Id(0)] int Partition, [property: Id(1)] Guid Id, [property: Id(2)] bool IsCurrent);
