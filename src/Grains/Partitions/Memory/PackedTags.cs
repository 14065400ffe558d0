using System.Buffers.Binary;
using System.Text;

namespace Orleans.AdaptiveCache.Partitions.Memory;

/// <summary>An entry's tags as its record has them: for each, a 16-bit length and that many bytes of UTF-8.</summary>
internal ref struct PackedTags(ReadOnlySpan<byte> bytes)
{
    private ReadOnlySpan<byte> _rest = bytes;

    public ReadOnlySpan<byte> Current { get; private set; }

    public readonly int Count
    {
        get
        {
            var count = 0;
            foreach (var _ in this)
            {
                count++;
            }

            return count;
        }
    }

    /// <summary>Packs tags that have passed the checks of <see cref="CacheLimits"/>, each once.</summary>
    public static byte[] Pack(IReadOnlyList<string>? tags)
    {
        if (tags is not { Count: > 0 })
        {
            return [];
        }

        string[] distinct = [.. tags.Distinct()];
        var packed = new byte[distinct.Sum(tag => sizeof(ushort) + Encoding.UTF8.GetByteCount(tag))];
        var rest = packed.AsSpan();
        foreach (var tag in distinct)
        {
            var length = Encoding.UTF8.GetBytes(tag, rest[sizeof(ushort)..]);
            BinaryPrimitives.WriteUInt16LittleEndian(rest, (ushort)length);
            rest = rest[(sizeof(ushort) + length)..];
        }

        return packed;
    }

    public readonly string[] Unpack()
    {
        List<string> tags = [];
        foreach (var tag in this)
        {
            tags.Add(Encoding.UTF8.GetString(tag));
        }

        return [.. tags];
    }

    public readonly bool Contains(ReadOnlySpan<byte> wanted)
    {
        foreach (var tag in this)
        {
            if (tag.SequenceEqual(wanted))
            {
                return true;
            }
        }

        return false;
    }

    public readonly PackedTags GetEnumerator() => this;

    public bool MoveNext()
    {
        if (!BinaryPrimitives.TryReadUInt16LittleEndian(_rest, out var length))
        {
            return false;
        }

        Current = _rest.Slice(sizeof(ushort), length);
        _rest = _rest[(sizeof(ushort) + length)..];
        return true;
    }
}
