namespace Orleans.AdaptiveCache.Protocol;

/// <summary>Operations for any of one silo's partitions of a cache, to be run in order.</summary>
/// <param name="CacheName">The cache.</param>
/// <param name="PartitionCount">The count that the sender routed by. If it is wrong, nothing is run.</param>
/// <param name="Id">Identifies the batch, so that it runs once however often it is sent.</param>
/// <param name="Operations">The operations.</param>
[Immutable, Alias("adaptive-cache.batch")]
internal sealed record CacheBatch(string CacheName, int PartitionCount, BatchId Id, CacheOperation[] Operations)
{
    /// <summary>Whether it has no operations of its own, and asks for the pending results of the batch with its identity.</summary>
    public bool IsCollect => Operations.Length == 0 && Id != BatchId.None;

    /// <summary>Only for a direct connection to a silo that <see cref="Direct.DirectOffer.TakesCollects"/>.</summary>
    public static CacheBatch Collect(BatchId id) => new(CacheName: "", PartitionCount: 0, id, Operations: []);
}

/// <summary>The results of a batch, in the order of its operations.</summary>
[Immutable, Alias("adaptive-cache.reply")]
internal sealed record CacheReply(CacheResult[] Results);

/// <summary>The identity of a batch.</summary>
/// <param name="Sender">A random number that stands for one connection to one silo.</param>
/// <param name="Number">Counts the sender's batches.</param>
/// <param name="Floor">
/// The sender is done with all batches below this: their replies can be forgotten, and late copies must not run.
/// </param>
[GenerateSerializer, Immutable, Alias("adaptive-cache.batch-id")]
internal readonly record struct BatchId([property: Id(0)] long Sender, [property: Id(1)] long Number, [property: Id(2)] long Floor)
{
    /// <summary>For an empty batch, which only asks whether the silo is there.</summary>
    public static BatchId None => new(Sender: 0, Number: 0, Floor: 0);
}
