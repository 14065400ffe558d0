using Orleans.AdaptiveCache.Stores;

namespace Orleans.AdaptiveCache.Peers;

/// <summary>A <see cref="QueuedChange"/> on the wire: a change that the giver accepted, and its store has not taken.</summary>
[GenerateSerializer, Immutable, Alias("adaptive-cache.moving-change")]
internal sealed record MovingChange(
    [property: Id(0)] string? Key,
    [property: Id(1)] string? Tag,
    [property: Id(2)] byte[]? Value = null,
    [property: Id(3)] long Version = 0,
    [property: Id(4)] string[]? Tags = null,
    [property: Id(5)] DateTimeOffset? ExpiresAt = null,
    [property: Id(6)] TimeSpan? Sliding = null,
    [property: Id(7)] DateTimeOffset? Limit = null)
{
    /// <summary>At least what it adds to a message.</summary>
    public long Bytes => 128 + (3L * (Key ?? Tag ?? "").Length) + (Value?.Length ?? 0) + (Tags?.Sum(tag => 8 + (3L * tag.Length)) ?? 0);

    public static MovingChange Of(QueuedChange change) => change.Entry is { } entry
        ? new(change.Key, Tag: null, entry.Value, entry.Version, entry.Tags, entry.ExpiresAt, entry.Sliding, entry.Limit)
        : new(change.Key, change.Tag);

    public QueuedChange ToQueued() => new(Key, Value is null ? null : new(Value, Version, Tags ?? [], ExpiresAt, Sliding, Limit), Tag);
}
