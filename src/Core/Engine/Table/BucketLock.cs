using System.Runtime.CompilerServices;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>A lock in the top bit of a bucket, which keeps two borrowers from changing one chain at once. Readers ignore it.</summary>
/// <remarks>The holder of the table's lock pauses all borrowers, so it never meets a locked bucket.</remarks>
internal static class BucketLock
{
    private const int Locked = int.MinValue;

    /// <summary>One more than the first slot of the bucket's chain; zero for none.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static int ReadHead(ref int bucket) => Volatile.Read(ref bucket) & ~Locked;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static bool TryEnter(ref int bucket, out int head)
    {
        head = ReadHead(ref bucket);
        return Interlocked.CompareExchange(ref bucket, head | Locked, head) == head;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void Exit(ref int bucket, int head) => Volatile.Write(ref bucket, head);
}
