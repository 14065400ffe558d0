using System.Runtime.InteropServices;

namespace Orleans.AdaptiveCache.Partitions.Memory;

/// <summary>Reads and writes the head of an entry's record. The layout never leaves the process, so it has no version.</summary>
/// <remarks>
/// <code>
/// version 8 | parts 1 | key length 2 | key | [sliding 8, limit 8] | [stale for 8, refresh within 8] | [first link 4, tags' length 4]
/// </code>
/// The tags follow, and then the value. A part in brackets is there only if the entry needs it. The time at which the entry expires
/// is in its slot, and for an entry that does not slide it is also the limit.
/// </remarks>
internal readonly ref struct EntryRecord(Span<byte> head)
{
    private const int PartsAt = sizeof(long);
    private const int KeyLengthAt = PartsAt + sizeof(byte);
    private const int KeyAt = KeyLengthAt + sizeof(ushort);
    private const int TwoTimes = 2 * sizeof(long);
    private const int TwoNumbers = 2 * sizeof(int);

    private readonly Span<byte> _head = head;

    [Flags]
    private enum RecordParts : byte
    {
        None = 0,
        Watched = 1,
        Sliding = 2,
        Loading = 4,
        Tags = 8,
    }

    public long Version => Read<long>(0);

    public ReadOnlySpan<byte> Key => _head.Slice(KeyAt, Read<ushort>(KeyLengthAt));

    /// <summary>Whether some client may have a near copy.</summary>
    public bool IsWatched => Has(RecordParts.Watched);

    /// <summary>The first of its <see cref="TagLinks"/>.</summary>
    public int FirstTagLink
    {
        get => Has(RecordParts.Tags) ? Read<int>(TagPartAt) : TagLinks.None;
        set => Write(TagPartAt, value);
    }

    public int TagsAt => TagPartAt + (Has(RecordParts.Tags) ? TwoNumbers : 0);

    public int TagsLength => Has(RecordParts.Tags) ? Read<int>(TagPartAt + sizeof(int)) : 0;

    public int ValueAt => TagsAt + TagsLength;

    private int SlidingAt => KeyAt + Read<ushort>(KeyLengthAt);

    private int LoadingAt => SlidingAt + (Has(RecordParts.Sliding) ? TwoTimes : 0);

    private int TagPartAt => LoadingAt + (Has(RecordParts.Loading) ? TwoTimes : 0);

    /// <summary>The bytes before the tags.</summary>
    public static int MeasureHead(int keyLength, in EntryTerms terms, int tagsLength) =>
        KeyAt + keyLength + (Slides(terms) ? TwoTimes : 0) + (Loads(terms) ? TwoTimes : 0) + (tagsLength > 0 ? TwoNumbers : 0);

    public void Fill(ReadOnlySpan<byte> key, in EntryTerms terms, int tagsLength)
    {
        Write(0, terms.Version);
        Write(PartsAt, RecordParts.None);
        Write(KeyLengthAt, (ushort)key.Length);
        key.CopyTo(_head[KeyAt..]);
        if (Slides(terms))
        {
            Add(RecordParts.Sliding);
            Write(SlidingAt, terms.Sliding);
            Write(SlidingAt + sizeof(long), terms.Limit);
        }

        if (Loads(terms))
        {
            Add(RecordParts.Loading);
            Write(LoadingAt, terms.StaleFor);
            Write(LoadingAt + sizeof(long), terms.RefreshWithin);
        }

        if (tagsLength > 0)
        {
            Add(RecordParts.Tags);
            Write(TagPartAt, TagLinks.None);
            Write(TagPartAt + sizeof(int), tagsLength);
        }
    }

    public EntryTerms ReadTerms(long expiresAt)
    {
        var terms = new EntryTerms(Version, expiresAt, Limit: expiresAt);
        if (Has(RecordParts.Sliding))
        {
            terms = terms with { Sliding = Read<long>(SlidingAt), Limit = Read<long>(SlidingAt + sizeof(long)) };
        }

        if (Has(RecordParts.Loading))
        {
            terms = terms with { StaleFor = Read<long>(LoadingAt), RefreshWithin = Read<long>(LoadingAt + sizeof(long)) };
        }

        return terms;
    }

    public void Watch() => Add(RecordParts.Watched);

    private static bool Slides(in EntryTerms terms) => terms.Sliding != 0 || terms.Limit != terms.ExpiresAt;

    private static bool Loads(in EntryTerms terms) => terms.StaleFor != 0 || terms.RefreshWithin != 0;

    private bool Has(RecordParts part) => ((RecordParts)_head[PartsAt] & part) != 0;

    private void Add(RecordParts part) => _head[PartsAt] |= (byte)part;

    private T Read<T>(int offset)
        where T : struct => MemoryMarshal.Read<T>(_head[offset..]);

    private void Write<T>(int offset, T value)
        where T : struct => MemoryMarshal.Write(_head[offset..], in value);
}
