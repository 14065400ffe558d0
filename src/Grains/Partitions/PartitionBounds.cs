using Orleans.AdaptiveCache.Partitions.Memory;

namespace Orleans.AdaptiveCache.Partitions;

/// <summary>How much a partition may hold, given its share of the cache's capacity and of the silo's memory.</summary>
internal readonly record struct PartitionBounds
{
    // What 32-bit addresses reach, less a sixteenth for holes and for the record that is being written.
    private const long MostBytes = BlockTable.MaxBlocks / 16 * 15L * Block.Size;

    public PartitionBounds(CapacityUnit unit, long capacity, long byteLimit, bool isCopy = false)
    {
        var bytes = Math.Clamp(byteLimit, 1, MostBytes);
        CountsBytes = unit == CapacityUnit.Bytes;
        Capacity = CountsBytes ? Math.Min(bytes, capacity) : capacity;

        // A copy loses the entries that its partition evicts. It chooses some of its own only if its silo has much less room.
        MaxBytes = isCopy ? Math.Min(bytes + (bytes / 8), MostBytes) : CountsBytes ? Capacity : bytes;
        MaxCount = CountsBytes || isCopy ? long.MaxValue : capacity;
    }

    public bool CountsBytes { get; }

    public long MaxBytes { get; }

    public long MaxCount { get; }

    /// <summary>The bound that is in the cache's own unit, which is the one that the policy plans for.</summary>
    public long Capacity { get; }
}
