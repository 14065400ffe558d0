using System.Buffers;
using System.Buffers.Binary;
using System.Numerics;
using System.Text;
using Orleans.AdaptiveCache.Expiry;
using Orleans.AdaptiveCache.Partitions.Memory;
using Orleans.AdaptiveCache.Peers;

namespace Orleans.AdaptiveCache.Partitions;

/// <summary>An entry or a removal on its way to another silo, where it lies in a page of a <see cref="HandOverChunk"/>.</summary>
/// <remarks>
/// <code>
/// key length 2 | key | mask 1 | 8 for each bit of the mask | tags | value
/// </code>
/// The mask says which of the numbers are not zero; a removal has none. Integers are little-endian, and times are ticks from now,
/// because the silos' clocks need not agree. Silos of different releases read it, so another layout needs another field of the chunk.
/// </remarks>
internal readonly ref struct PackedEntry
{
    private const int MostHeadBytes = sizeof(ushort) + sizeof(byte) + (8 * sizeof(long));

    private readonly ReadOnlyMemory<byte> _rest;
    private readonly ReadOnlySpan<byte> _numbers;
    private readonly byte _mask;

    /// <param name="bytes">Starts with the entry.</param>
    public PackedEntry(ReadOnlyMemory<byte> bytes)
    {
        var span = bytes.Span;
        Key = span.Slice(sizeof(ushort), BinaryPrimitives.ReadUInt16LittleEndian(span));
        var numbersAt = sizeof(ushort) + Key.Length + sizeof(byte);
        _mask = span[numbersAt - 1];
        _numbers = span.Slice(numbersAt, BitOperations.PopCount(_mask) * sizeof(long));
        _rest = bytes[(numbersAt + _numbers.Length)..];
    }

    private enum Number
    {
        Version,
        Remaining,
        Limit,
        Sliding,
        StaleFor,
        RefreshWithin,
        CostPlusOne,
        Lengths,
    }

    public ReadOnlySpan<byte> Key { get; }

    public bool IsRemoval => _mask == 0;

    /// <summary>The bytes that come after it.</summary>
    public ReadOnlyMemory<byte> Following => _rest[(TagsLength + ValueLength)..];

    private int TagsLength => (int)(Read(Number.Lengths) >> 32);

    private int ValueLength => (int)Read(Number.Lengths);

    private ReadOnlyMemory<byte> Value => _rest.Slice(TagsLength, ValueLength);

    private TimeSpan? Cost => Read(Number.CostPlusOne) is not 0 and var ticks ? new TimeSpan(ticks - 1) : null;

    public static int MeasureAtMost(int keyLength, int tagsLength, int valueLength) => MostHeadBytes + keyLength + tagsLength + valueLength;

    /// <returns>The number of bytes written.</returns>
    public static int WriteRemoval(Span<byte> target, ReadOnlySpan<byte> key) => WriteHead(target, key, numbers: []);

    /// <returns>The number of bytes written.</returns>
    public static int Write(
        Span<byte> target, ReadOnlySpan<byte> key, in Resident life, TimeSpan? cost, RecordSlice tags, RecordSlice value)
    {
        var (terms, now) = life;
        var length = WriteHead(target, key,
        [
            terms.Version,
            terms.ExpiresAt == EntryTerms.Never ? 0 : terms.ExpiresAt - now,
            terms.Limit == EntryTerms.Never ? 0 : terms.Limit - now,
            terms.Sliding,
            terms.StaleFor,
            terms.RefreshWithin,
            cost is { } known ? CacheClock.Add(known.Ticks, 1) : 0,
            ((long)tags.Length << 32) + value.Length,
        ]);
        tags.CopyTo(target[length..]);
        value.CopyTo(target[(length + tags.Length)..]);
        return length + tags.Length + value.Length;
    }

    /// <summary>What to put into the receiving partition.</summary>
    /// <param name="now">When the entry arrived, by that partition's clock.</param>
    public NewEntry ToNewEntry(long now)
    {
        if (IsRemoval)
        {
            return new NewEntry(Key, ReadOnlySequence<byte>.Empty, Resident.Nothing);
        }

        var terms = new EntryTerms(
            Read(Number.Version),
            ReadTime(Number.Remaining, now),
            ReadTime(Number.Limit, now),
            Read(Number.Sliding),
            Read(Number.StaleFor),
            Read(Number.RefreshWithin));

        // A client may start to watch an entry after it was copied.
        return new NewEntry(Key, new(Value), new Resident(terms, now))
        {
            Tags = _rest.Span[..TagsLength],
            IsWatched = true,
            IsRestored = true,
            Cost = Cost,
        };
    }

    /// <summary>The form that a silo of release 1.0 takes.</summary>
    public MovingEntry Unpack() => IsRemoval ? new(Encoding.UTF8.GetString(Key)) : new(
        Encoding.UTF8.GetString(Key),
        Value.ToArray(),
        Read(Number.Version),
        new PackedTags(_rest.Span[..TagsLength]).Unpack(),
        ReadDuration(Number.Remaining),
        ReadDuration(Number.Sliding),
        ReadDuration(Number.Limit),
        new TimeSpan(Read(Number.StaleFor)),
        new TimeSpan(Read(Number.RefreshWithin)));

    private static int WriteHead(Span<byte> target, ReadOnlySpan<byte> key, scoped ReadOnlySpan<long> numbers)
    {
        BinaryPrimitives.WriteUInt16LittleEndian(target, (ushort)key.Length);
        key.CopyTo(target[sizeof(ushort)..]);
        var maskAt = sizeof(ushort) + key.Length;
        var length = maskAt + sizeof(byte);
        var mask = 0;
        for (var i = 0; i < numbers.Length; i++)
        {
            // The version is there even if it is zero, which tells an entry from a removal.
            if (numbers[i] != 0 || i == (int)Number.Version)
            {
                BinaryPrimitives.WriteInt64LittleEndian(target[length..], numbers[i]);
                length += sizeof(long);
                mask |= 1 << i;
            }
        }

        target[maskAt] = (byte)mask;
        return length;
    }

    private long Read(Number number)
    {
        var bit = 1u << (int)number;
        var offset = BitOperations.PopCount(_mask & (bit - 1)) * sizeof(long);
        return (_mask & bit) == 0 ? 0 : BinaryPrimitives.ReadInt64LittleEndian(_numbers[offset..]);
    }

    private long ReadTime(Number number, long now) => Read(number) is not 0 and var ticks ? CacheClock.Add(now, ticks) : EntryTerms.Never;

    private TimeSpan? ReadDuration(Number number) => Read(number) is not 0 and var ticks ? new TimeSpan(ticks) : null;
}
