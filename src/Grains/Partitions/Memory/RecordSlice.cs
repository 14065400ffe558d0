using System.Buffers;

namespace Orleans.AdaptiveCache.Partitions.Memory;

/// <summary>A range of a record's bytes, which may lie in several pieces. Enumerating it gives them in order.</summary>
internal ref struct RecordSlice(RecordHeap heap, uint record, int offset, int length)
{
    private uint _piece = record;
    private int _skip = offset;

    /// <summary>The bytes that have yet to be enumerated.</summary>
    public int Length { get; private set; } = length;

    public Span<byte> Current { get; private set; }

    public readonly byte[] ToArray()
    {
        var copy = Length == 0 ? [] : GC.AllocateUninitializedArray<byte>(Length);
        CopyTo(copy);
        return copy;
    }

    public readonly void CopyTo(Span<byte> target)
    {
        foreach (var part in this)
        {
            part.CopyTo(target);
            target = target[part.Length..];
        }
    }

    /// <param name="source">As many bytes as the slice has.</param>
    public readonly void Fill(ReadOnlySpan<byte> source)
    {
        foreach (var part in this)
        {
            source[..part.Length].CopyTo(part);
            source = source[part.Length..];
        }
    }

    /// <inheritdoc cref="Fill(ReadOnlySpan{byte})"/>
    public readonly void Fill(in ReadOnlySequence<byte> source)
    {
        if (source.IsSingleSegment)
        {
            Fill(source.FirstSpan);
            return;
        }

        var reader = new SequenceReader<byte>(source);
        foreach (var part in this)
        {
            reader.TryCopyTo(part);
            reader.Advance(part.Length);
        }
    }

    public readonly RecordSlice GetEnumerator() => this;

    public bool MoveNext()
    {
        if (Length == 0)
        {
            return false;
        }

        var bytes = heap.HeadOf(_piece);
        var skipped = Math.Min(_skip, bytes.Length);
        Current = bytes.Slice(skipped, Math.Min(bytes.Length - skipped, Length));
        Length -= Current.Length;
        _skip -= skipped;
        _piece = Length == 0 ? BlockTable.NoAddress : heap.NextOf(_piece);
        return true;
    }
}
