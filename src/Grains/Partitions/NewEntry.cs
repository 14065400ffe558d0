using System.Buffers;
using Orleans.AdaptiveCache.Partitions.Memory;

namespace Orleans.AdaptiveCache.Partitions;

/// <summary>An entry on its way into a partition's memory, which copies it.</summary>
internal readonly ref struct NewEntry(ReadOnlySpan<byte> key, ReadOnlySequence<byte> value, Resident life)
{
    public ReadOnlySpan<byte> Key { get; } = key;

    public ReadOnlySequence<byte> Value { get; } = value;

    /// <summary>Its version and times. If it does not exist, the write only removes the old entry.</summary>
    public Resident Life { get; } = life;

    /// <summary>Its <see cref="PackedTags"/>.</summary>
    public ReadOnlySpan<byte> Tags { get; init; }

    /// <summary>Whether some client may have a near copy.</summary>
    public bool IsWatched { get; init; }

    /// <summary>Whether it only returns to memory from the store, and so changes nothing for a reader.</summary>
    public bool IsRestored { get; init; }

    /// <summary>What a miss of it costs, if that is known.</summary>
    public TimeSpan? Cost { get; init; }
}
