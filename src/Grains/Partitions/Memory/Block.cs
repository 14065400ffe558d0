using System.Runtime.InteropServices;
using System.Runtime.Intrinsics.X86;

namespace Orleans.AdaptiveCache.Partitions.Memory;

/// <summary>A stretch of memory that the collector neither traces nor moves. All of a partition's pointers are in this file.</summary>
/// <remarks>
/// Every block has the same size, so one that any partition returns serves any other. On Linux blocks are cut from regions that stay
/// reserved, and their pages are given back one block at a time: the C allocator would keep them, and a mapping for each block could
/// exhaust the kernel's count of mappings.
/// </remarks>
internal readonly unsafe partial struct Block
{
    public const int Size = 256 << 10;

    private const int BlocksPerRegion = 256;

    // Returned blocks that keep their pages, so that replacing a large value does not fault each of them in again.
    private const int MaxWarmBlocks = 16;

    // The largest page size of any supported system.
    private const int Alignment = 64 << 10;
    private const int CacheLineBytes = 64;
    private const int AdviceDontNeed = 4;

    private static readonly Lock Gate = new();
    private static readonly Stack<Block> Warm = new(MaxWarmBlocks);
    private static readonly Stack<Block> Cold = [];
    private static int _regions;

    private readonly byte* _start;

    private Block(void* start) => _start = (byte*)start;

    /// <summary>Its bytes, valid until <see cref="Return"/>. The default block has none.</summary>
    public Span<byte> Bytes => new(_start, _start is null ? 0 : Size);

    /// <summary>Gets a block with any contents.</summary>
    /// <exception cref="OutOfMemoryException">The system has no more.</exception>
    public static Block Take()
    {
        lock (Gate)
        {
            if (Warm.TryPop(out var block))
            {
                return block;
            }

            if (!OperatingSystem.IsLinux())
            {
                return new Block(NativeMemory.Alloc(Size));
            }

            if (Cold.Count == 0)
            {
                ReserveRegion();
            }

            return Cold.Pop();
        }
    }

    /// <summary>Gives the block up. Never throws.</summary>
    public void Return()
    {
        lock (Gate)
        {
            if (Warm.Count < MaxWarmBlocks)
            {
                Warm.Push(this);
                return;
            }
        }

        if (!OperatingSystem.IsLinux())
        {
            NativeMemory.Free(_start);
            return;
        }

        // If the kernel declines, the pages merely stay resident until the block is used again.
        _ = Advise(_start, Size, AdviceDontNeed);
        lock (Gate)
        {
            Cold.Push(this);
        }
    }

    /// <summary>Starts to load some bytes into the processor's cache. Only a hint, so it is harmless on a returned block.</summary>
    public void Prefetch(int offset, int length)
    {
        for (var line = 0; Sse.IsSupported && line < length; line += CacheLineBytes)
        {
            Sse.Prefetch0(_start + offset + line);
        }
    }

    private static void ReserveRegion()
    {
        // Room for every block there is, so that returning one allocates nothing.
        Cold.EnsureCapacity((_regions + 1) * BlocksPerRegion);
        var region = (byte*)NativeMemory.AlignedAlloc(BlocksPerRegion * Size, Alignment);
        _regions++;
        for (var number = BlocksPerRegion - 1; number >= 0; number--)
        {
            Cold.Push(new Block(region + (number * Size)));
        }
    }

    [LibraryImport("libc", EntryPoint = "madvise")]
    private static partial int Advise(void* start, nuint length, int advice);
}
