using Orleans.AdaptiveCache.Peers;

namespace Orleans.AdaptiveCache.Partitions;

/// <summary>The memory that pages are cut from, one after another, so that small ones need no array of their own.</summary>
internal sealed class PageSpace
{
    // Pages stay off the large object heap, where they would pile up until a full collection. A longer entry has one to itself.
    private const int BufferBytes = 64 << 10;

    private byte[] _buffer = [];
    private int _kept;
    private int _used;

    /// <summary>Where the next page is written.</summary>
    public Span<byte> Room => _buffer.AsSpan(_used);

    /// <summary>Moves the <see cref="Room"/> to a new buffer, and has it hold at least this much.</summary>
    public void Renew(int bytes) => Use(GC.AllocateUninitializedArray<byte>(Math.Max(bytes, BufferBytes)));

    /// <summary>Makes a page of the first bytes of the <see cref="Room"/>.</summary>
    public EntryPage Cut(int length)
    {
        var page = new EntryPage(_buffer.AsMemory(_used, length));
        _used += length;
        if (_buffer.Length > BufferBytes)
        {
            Use([]);
        }

        return page;
    }

    /// <summary>The pages cut so far may be read at any later time, so they are never overwritten.</summary>
    public void Keep() => _kept = _used;

    /// <summary>Lets new pages overwrite those that have not been kept.</summary>
    public void Reuse() => _used = _kept;

    private void Use(byte[] buffer)
    {
        _buffer = buffer;
        _kept = 0;
        _used = 0;
    }
}
