using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace Orleans.AdaptiveCache.Partitions.Memory;

/// <summary>The blocks of one heap, numbered so that an address fits in 32 bits: a block's number, then an offset in units.</summary>
internal sealed class BlockTable
{
    /// <summary>No chunk has this address, because block 0 is never used.</summary>
    public const uint NoAddress = 0;

    /// <summary>Chunks start at multiples of this many bytes.</summary>
    public const int Unit = 8;

    public const int UnitsPerBlock = Block.Size / Unit;
    public const int MaxBlocks = (int)(uint.MaxValue / UnitsPerBlock);

    private Block[] _blocks = new Block[2];

    // In a block that is there, the bytes in use; for a vacant number, the complement of the next vacant one, or of 0.
    private int[] _usedBytes = new int[2];
    private int _highestNumber;
    private int _firstVacant;

    public int Count { get; private set; }

    public long UsedBytes { get; private set; }

    public static int NumberOf(uint address) => (int)(address / UnitsPerBlock);

    public static uint StartOf(int number) => (uint)number * UnitsPerBlock;

    public static bool IsBlockStart(uint address) => address % UnitsPerBlock == 0;

    public static uint Offset(uint address, int bytes) => (uint)(address + (bytes / Unit));

    /// <summary>The bytes from an address to the end of its block.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Span<byte> From(uint address) => _blocks[NumberOf(address)].Bytes[((int)(address % UnitsPerBlock) * Unit)..];

    /// <summary>The 32 bits that start this many bytes after an address.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public ref uint Word(uint address, int offset) => ref MemoryMarshal.AsRef<uint>(From(address)[offset..]);

    /// <summary>May be called without the partition's lock, and with any address.</summary>
    public void Prefetch(uint address, int length)
    {
        var blocks = _blocks;
        if (NumberOf(address) < blocks.Length)
        {
            blocks[NumberOf(address)].Prefetch((int)(address % UnitsPerBlock) * Unit, length);
        }
    }

    public bool IsUnused(int number) => _usedBytes[number] == 0;

    public void CountUse(uint address, int bytes)
    {
        _usedBytes[NumberOf(address)] += bytes;
        UsedBytes += bytes;
    }

    /// <summary>Takes a block, or throws and changes nothing.</summary>
    /// <returns>Its number.</returns>
    public int Add()
    {
        var number = _firstVacant != 0 ? _firstVacant : _highestNumber + 1;
        if (number >= MaxBlocks)
        {
            throw new InsufficientMemoryException($"A partition holds at most {(long)MaxBlocks * Block.Size} bytes.");
        }

        if (number == _blocks.Length)
        {
            Array.Resize(ref _usedBytes, 2 * number);
            Array.Resize(ref _blocks, 2 * number);
        }

        _blocks[number] = Block.Take();
        _firstVacant = _firstVacant != 0 ? ~_usedBytes[number] : 0;
        _highestNumber = Math.Max(_highestNumber, number);
        _usedBytes[number] = 0;
        Count++;
        return number;
    }

    public void Remove(int number)
    {
        _blocks[number].Return();
        _blocks[number] = default;
        UsedBytes -= _usedBytes[number];
        _usedBytes[number] = ~_firstVacant;
        _firstVacant = number;
        Count--;
    }

    public void Clear()
    {
        for (var number = 1; number <= _highestNumber; number++)
        {
            if (_usedBytes[number] >= 0)
            {
                Remove(number);
            }
        }
    }

    /// <returns>The number of the block with the fewest bytes in use, or 0 if there is no other than the one to leave out.</returns>
    public int FindEmptiest(int except)
    {
        var emptiest = 0;
        for (var number = 1; number <= _highestNumber; number++)
        {
            if (number != except && _usedBytes[number] >= 0 && (emptiest == 0 || _usedBytes[number] < _usedBytes[emptiest]))
            {
                emptiest = number;
            }
        }

        return emptiest;
    }
}
