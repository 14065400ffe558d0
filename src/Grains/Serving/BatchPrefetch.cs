using System.Runtime.CompilerServices;
using Orleans.AdaptiveCache.Engine;
using Orleans.AdaptiveCache.Partitions;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Serving;

/// <summary>Fetches the memory of many operations side by side; in a large cache, waiting for it is most of their cost.</summary>
internal static class BatchPrefetch
{
    public const int Length = 64;

    private const int Fewest = 4;
    private const int CacheLineBytes = 64;

    // Further into a value, the processor's own prefetcher has taken over.
    private const int ValueBytes = 512;

    /// <summary>Looks ahead for up to <see cref="Length"/> operations, and changes nothing.</summary>
    /// <returns>A number of no meaning, which keeps the compiler from dropping the reads.</returns>
    [MethodImpl(MethodImplOptions.NoInlining)]
    public static int Run(ReadOnlySpan<CacheOperation> operations, PartitionSet partitions)
    {
        if (operations.Length < Fewest)
        {
            return 0;
        }

        var buffer = default(Lookups);
        var lookups = buffer[..Math.Min(operations.Length, Length)];
        for (var i = 0; i < lookups.Length; i++)
        {
            if (operations[i] is { HasKey: true, Key: { } key } && partitions[CachePartitionMap.IndexOf(key, partitions.Length)] is { } partition)
            {
                lookups[i] = partition.LookAhead(key);
            }
        }

        foreach (ref var lookup in lookups)
        {
            lookup.ReadBucket();
        }

        // Few chains are longer than two.
        for (var link = 0; link < 2; link++)
        {
            foreach (ref var lookup in lookups)
            {
                lookup.ReadEntry();
            }
        }

        var sum = 0;
        foreach (ref var lookup in lookups)
        {
            sum += lookup.Value is { } entry && lookup.Key is [.., var last] ? last + (int)entry.Version : 0;
        }

        foreach (ref var lookup in lookups)
        {
            sum += lookup.Value?.Value.Length ?? 0;
        }

        for (var i = 0; i < lookups.Length; i++)
        {
            var value = operations[i].Value is null ? lookups[i].Value?.Value ?? [] : [];
            for (var offset = Math.Min(value.Length, ValueBytes) - 1; offset > 0; offset -= CacheLineBytes)
            {
                sum += value[offset];
            }
        }

        return sum;
    }

    [InlineArray(Length)]
    private struct Lookups
    {
        private LookAhead<string, CacheEntry> _first;
    }
}
