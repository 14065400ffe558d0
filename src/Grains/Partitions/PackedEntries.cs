using Orleans.AdaptiveCache.Peers;

namespace Orleans.AdaptiveCache.Partitions;

/// <summary>Enumerates the entries in the pages of a <see cref="HandOverChunk"/>.</summary>
internal ref struct PackedEntries(ReadOnlySpan<EntryPage> pages)
{
    private ReadOnlySpan<EntryPage> _pages = pages;
    private ReadOnlyMemory<byte> _rest;

    public PackedEntry Current { get; private set; }

    /// <summary>The form that a silo of release 1.0 takes.</summary>
    public readonly List<MovingEntry> Unpack()
    {
        List<MovingEntry> entries = [];
        foreach (var entry in this)
        {
            entries.Add(entry.Unpack());
        }

        return entries;
    }

    public readonly PackedEntries GetEnumerator() => this;

    public bool MoveNext()
    {
        for (; _rest.IsEmpty; _pages = _pages[1..])
        {
            if (_pages.IsEmpty)
            {
                return false;
            }

            _rest = _pages[0].Bytes;
        }

        Current = new PackedEntry(_rest);
        _rest = Current.Following;
        return true;
    }
}
