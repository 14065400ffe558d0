using System.Buffers;
using Orleans.AdaptiveCache.Expiry;
using Orleans.AdaptiveCache.Partitions;
using Orleans.AdaptiveCache.Partitions.Memory;
using Orleans.AdaptiveCache.Peers;

namespace Orleans.AdaptiveCache.Backups;

/// <summary>Puts chunks into a copy's partition in order, the small ones many at a time. Guarded by its keeper's lock.</summary>
/// <remarks>
/// A chunk has a few entries as a rule, and bringing a partition's structures into the processor's cache costs more than those do. Nobody
/// reads a copy, so its pages can wait here, and their writers need not wait for that work. <see cref="Flush"/> must precede a takeover.
/// </remarks>
internal sealed class CopyBacklog(Partition partition)
{
    public const int MostBytes = 64 << 10;

    private const int FewestBytes = 1 << 10;
    private const int MostPages = 256;

    // More would push the first out of the processor's cache again.
    private const int BytesFetchedAhead = 16 << 10;

    private readonly CacheClock _clock = partition.Memory.Clock;
    private readonly List<(int End, long ArrivedAt)> _waiting = [];
    private byte[] _buffer = [];
    private int _length;
    private bool _hasFilled;

    /// <summary>Takes a chunk, whose pages need last only for this call.</summary>
    public void Add(in CopyChunk chunk)
    {
        if (chunk is not { RemovedTags: null, Contents.Pages: [{ Bytes: { Length: <= MostBytes / 2 } page }] })
        {
            Flush();
            LookAhead(chunk.Contents!.Pages is [var first, ..] ? first.Bytes : default);
            partition.Mirror(chunk);
            return;
        }

        if (_length + page.Length > MostBytes || _waiting.Count == MostPages)
        {
            ApplyWaiting();
            _hasFilled = true;
        }

        if (_length + page.Length > _buffer.Length)
        {
            ReplaceBuffer(ArrayPool<byte>.Shared.Rent(Math.Max(FewestBytes, _length + page.Length)));
        }

        page.Span.CopyTo(_buffer.AsSpan(_length));
        _length += page.Length;
        _waiting.Add((_length, _clock.Now));

        // Reads only guide the policy, so they may overtake.
        if (chunk.Used is not null)
        {
            partition.Mirror(chunk with { Contents = null });
        }
    }

    /// <summary>Whether it has not filled up since the last call. One that does empties itself, a little at a time.</summary>
    public bool HasSettled()
    {
        var hasSettled = !_hasFilled;
        _hasFilled = false;
        return hasSettled;
    }

    /// <summary>Applies what is waiting, and gives its memory back. If that throws, the copy is of no more use.</summary>
    public void Flush()
    {
        ApplyWaiting();
        ReplaceBuffer([]);
    }

    private void ApplyWaiting()
    {
        var start = 0;
        var fetched = 0;
        foreach (var (end, arrivedAt) in _waiting)
        {
            if (fetched < end)
            {
                fetched = Math.Max(fetched, start);
                fetched += LookAhead(_buffer.AsMemory(fetched.._length));
            }

            partition.Import(new EntryPage(_buffer.AsMemory(start..end)), arrivedAt);
            start = end;
        }

        _waiting.Clear();
        _length = 0;
    }

    /// <returns>How many bytes the entries take whose memory it has fetched.</returns>
    private int LookAhead(ReadOnlyMemory<byte> entries)
    {
        var window = default(LookAheadWindow);
        var rest = entries;
        while (LookAheadWindow.IsSupported && !rest.IsEmpty && entries.Length - rest.Length < BytesFetchedAhead)
        {
            var entry = new PackedEntry(rest);
            window.Add(partition.LookAhead(entry.Key));
            rest = entry.Following;
        }

        window.Fetch();
        return entries.Length - rest.Length;
    }

    private void ReplaceBuffer(byte[] buffer)
    {
        _buffer.AsSpan(0, _length).CopyTo(buffer);
        ArrayPool<byte>.Shared.Return(_buffer);
        _buffer = buffer;
    }
}
