namespace Orleans.AdaptiveCache.Ownership;

/// <summary>The times that keep a partition to one serving owner, and move it.</summary>
internal static class OwnershipTiming
{
    /// <summary>How often a silo looks for partitions that it lacks, and tends those that it has.</summary>
    public static readonly TimeSpan UpkeepInterval = TimeSpan.FromMilliseconds(100);

    /// <summary>A giver ends a hand-over when its receiver has not asked for the next chunk for this long.</summary>
    public static readonly TimeSpan ExportPatience = TimeSpan.FromSeconds(10);

    /// <summary>A leaving silo gives up when nobody has pulled for this long, which is enough for a dead receiver to be replaced.</summary>
    public static readonly TimeSpan SuccessorPatience = 1.5 * ExportPatience;
}
