using System.Buffers;
using System.IO.Hashing;
using System.Text;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache;

/// <summary>Maps keys to the partition grains of one cache.</summary>
public sealed class CachePartitionMap
{
    private const int StackBytes = 256;

    internal CachePartitionMap(IGrainFactory grains, CacheDescription cache)
    {
        Cache = cache;
        Partitions = [.. Enumerable.Range(
            0, cache.PartitionCount).Select(index => grains.GetGrain<ICachePartitionGrain>(CacheAddresses.Partition(cache.Name, index)))];
    }

    /// <summary>The cache.</summary>
    public CacheDescription Cache { get; }

    /// <summary>All partitions, by index.</summary>
    public IReadOnlyList<ICachePartitionGrain> Partitions { get; }

    /// <summary>Gets the partition that owns a key.</summary>
    public ICachePartitionGrain GetPartition(string key) => Partitions[IndexOf(key, Partitions.Count)];

    /// <summary>
    /// Gets the index of the partition that owns a key. Partitions are equal ranges of the XxHash3 of the key's UTF-8 bytes.
    /// </summary>
    public static int IndexOf(string key, int partitionCount)
    {
        ArgumentNullException.ThrowIfNull(key);
        ArgumentOutOfRangeException.ThrowIfNegativeOrZero(partitionCount);
        return IndexOf(Hash(key), partitionCount);
    }

    /// <summary>The same for a key that is already in UTF-8.</summary>
    internal static int IndexOf(ReadOnlySpan<byte> key, int partitionCount) => IndexOf(XxHash3.HashToUInt64(key), partitionCount);

    private static int IndexOf(ulong hash, int partitionCount) => (int)Math.BigMul(hash, (ulong)partitionCount, out _);

    private static ulong Hash(string key)
    {
        Span<byte> buffer = stackalloc byte[StackBytes];
        if (Encoding.UTF8.TryGetBytes(key, buffer, out var length))
        {
            return XxHash3.HashToUInt64(buffer[..length]);
        }

        var rented = ArrayPool<byte>.Shared.Rent(Encoding.UTF8.GetByteCount(key));
        var hash = XxHash3.HashToUInt64(rented.AsSpan(0, Encoding.UTF8.GetBytes(key, rented)));
        ArrayPool<byte>.Shared.Return(rented);
        return hash;
    }
}
