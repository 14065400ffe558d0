using System.Numerics;

namespace Orleans.AdaptiveCache;

/// <summary>The settings of one named cache. Give every silo that hosts it the same ones.</summary>
public sealed class ClusterCacheOptions
{
    /// <summary>The name of the grain storage that coordinators use. Without one by this name they use memory.</summary>
    public const string StorageName = "AdaptiveCache";

    private const int MaxPartitionCount = 4096;
    private const int LargestValueLimit = 16 << 20;

    // Small partitions cost hits, and a value must fit in one. Past 256 there is little more balance to gain.
    private const int EntriesPerPartition = 1024;
    private const int BytesPerPartition = 8 << 20;
    private const int MaxDefaultPartitionCount = 256;

    /// <summary>Gets or sets the capacity of the whole cache, over all silos. The default is 256 MiB.</summary>
    public long Capacity { get; set; } = 256 << 20;

    /// <summary>Gets or sets what <see cref="Capacity"/> is counted in. The default is bytes.</summary>
    public CapacityUnit CapacityUnit { get; set; }

    /// <summary>
    /// Gets or sets the number of partitions, from 1 to 4,096. The default is the largest power of two, up to 256, that
    /// leaves each 8 MiB or 1,024 entries. A silo whose count differs from the running cluster's refuses to start.
    /// </summary>
    public int? PartitionCount { get; set; }

    /// <summary>
    /// Gets or sets how many copies of each partition are kept on other silos: 0, the default, or 1. With 1, a write is acknowledged
    /// when both silos have it, a crash of one silo loses nothing, and entries take twice the memory.
    /// </summary>
    public int Backups { get; set; }

    /// <summary>Gets or sets the length of the longest value, up to 16 MiB. The default is 4 MiB.</summary>
    public int MaxValueBytes { get; set; } = 4 << 20;

    /// <summary>Gets or sets how often the coordinator collects counts and decides, from 1 ms to 1 minute. The default is 250 ms.</summary>
    public TimeSpan EpochInterval { get; set; } = TimeSpan.FromMilliseconds(250);

    /// <summary>Gets or sets how the eviction policy is chosen.</summary>
    public AdaptationOptions Adaptation { get; set; } = new();

    /// <summary>Gets or sets the source of time for expiration and load leases.</summary>
    public TimeProvider TimeProvider { get; set; } = TimeProvider.System;

    /// <summary>Whether the cache takes all the memory that its silos allow. <see cref="Capacity"/> then only sets partitions.</summary>
    internal bool FillsMemory { get; set; }

    internal int Partitions => PartitionCount ?? 1 << BitOperations.Log2(
        (ulong)Math.Clamp(
            Capacity / (CapacityUnit == CapacityUnit.Bytes ? BytesPerPartition : EntriesPerPartition), 1, MaxDefaultPartitionCount));

    /// <summary>Returns what is wrong with the settings, or null.</summary>
    internal string? Check()
    {
        try
        {
            Adaptation?.Validate(isWeighted: CapacityUnit == CapacityUnit.Bytes);
        }
        catch (ArgumentException exception)
        {
            return $"{nameof(Adaptation)}: {exception.Message}";
        }

        return this switch
        {
            { Adaptation: null } or { TimeProvider: null } => $"{nameof(Adaptation)} and {nameof(TimeProvider)} must not be null.",
            _ when !Enum.IsDefined(CapacityUnit) => $"{nameof(CapacityUnit)} must be Bytes or Entries, but is {CapacityUnit}.",
            { PartitionCount: < 1 or > MaxPartitionCount } =>
                $"{nameof(PartitionCount)} must be from 1 to {MaxPartitionCount}, but is {PartitionCount}.",
            { Backups: < 0 or > 1 } => $"{nameof(Backups)} must be 0 or 1, but is {Backups}.",
            { MaxValueBytes: < 1 or > LargestValueLimit } =>
                $"{nameof(MaxValueBytes)} must be from 1 to {LargestValueLimit}, but is {MaxValueBytes}.",
            { EpochInterval.TotalMilliseconds: < 1 or > 60_000 } =>
                $"{nameof(EpochInterval)} must be from 1 ms to 1 minute, but is {EpochInterval}.",
            _ => CheckCapacity(Capacity),
        };
    }

    internal string? CheckCapacity(long capacity) =>
        capacity < Partitions ? $"{nameof(Capacity)} must be at least the partition count, {Partitions}, but is {capacity}." : null;
}
