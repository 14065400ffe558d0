using System.Buffers;
using System.IO.Hashing;
using System.Text;
using static System.Buffers.Binary.BinaryPrimitives;

namespace Orleans.AdaptiveCache.Stores;

/// <summary>The bytes of a stored entry, as docs/internals.md lays them out. Every later release must read version 1.</summary>
internal static class RecordFormat
{
    private const byte FormatVersion = 1;

    private const int CodecAt = 1;
    private const int VersionAt = 2;
    private const int LimitAt = 10;
    private const int SlidingAt = 18;
    private const int ValueLengthAt = 26;
    private const int TagCountAt = 30;
    private const int TagsAt = 32;
    private const int ChecksumLength = 8;

    // Renewals travel in the background, and one for a read at the last moment must still find its record.
    private static readonly TimeSpan RenewalGrace = TimeSpan.FromSeconds(30);

    /// <summary>Returns when the store may drop an entry's record.</summary>
    public static DateTimeOffset? KeepUntil(StoredEntry entry) =>
        entry is { Sliding: not null, ExpiresAt: { } expiresAt } ? KeepUntil(expiresAt) : StoredEntry.Earlier(entry.ExpiresAt, entry.Limit);

    public static DateTimeOffset KeepUntil(DateTimeOffset slidingExpiry) =>
        StoredEntry.After(slidingExpiry, RenewalGrace) ?? DateTimeOffset.MaxValue;

    public static int UncompressedLength(StoredEntry entry) => PayloadAt(entry.Tags) + entry.Value.Length + ChecksumLength;

    public static byte[] Encode(string key, StoredEntry entry, CacheStoreOptions options)
    {
        var codec = options.Compression;
        var value = entry.Value;
        if (codec == StoreCompression.None || value.Length < options.CompressionThreshold)
        {
            return Encode(key, entry, StoreCompression.None, value);
        }

        var buffer = ArrayPool<byte>.Shared.Rent(ValueCompressor.MaxLength(codec, value.Length));
        var length = ValueCompressor.Compress(codec, value, buffer);
        var record = length < value.Length
            ? Encode(key, entry, codec, buffer.AsSpan(0, length))
            : Encode(key, entry, StoreCompression.None, value);
        ArrayPool<byte>.Shared.Return(buffer);
        return record;
    }

    public static RecordStatus Decode(string key, StoreRecord record, out StoredEntry? entry)
    {
        entry = null;
        var data = record.Data.Span;
        if (data is [> FormatVersion, ..])
        {
            return RecordStatus.Newer;
        }

        if (data.Length < TagsAt + ChecksumLength || data[0] != FormatVersion
            || ReadUInt64LittleEndian(data[^ChecksumLength..]) != Checksum(key, data[..^ChecksumLength]))
        {
            return RecordStatus.Corrupt;
        }

        var codec = (StoreCompression)data[CodecAt];
        if (!Enum.IsDefined(codec))
        {
            return RecordStatus.Newer;
        }

        var limitTicks = ReadInt64LittleEndian(data[LimitAt..]);
        var slidingTicks = ReadInt64LittleEndian(data[SlidingAt..]);
        var valueLength = ReadInt32LittleEndian(data[ValueLengthAt..]);
        var rest = data[TagsAt..^ChecksumLength];
        if (limitTicks < 0 || limitTicks > DateTimeOffset.MaxValue.UtcTicks || slidingTicks < 0
            || valueLength is < 0 or > StoreLimits.MaxValueBytes
            || ReadTags(ref rest, ReadUInt16LittleEndian(data[TagCountAt..])) is not { } tags
            || ValueCompressor.Decompress(codec, rest, valueLength) is not { } value)
        {
            return RecordStatus.Corrupt;
        }

        DateTimeOffset? limit = limitTicks == 0 ? null : new DateTimeOffset(limitTicks, TimeSpan.Zero);
        TimeSpan? sliding = slidingTicks == 0 ? null : new TimeSpan(slidingTicks);

        // Only a sliding entry takes its expiry from the store, which is where renewals go.
        var expiresAt = sliding is null ? limit : StoredEntry.Earlier(record.ExpiresAt - RenewalGrace, limit);
        entry = new StoredEntry(value, ReadInt64LittleEndian(data[VersionAt..]), tags, expiresAt, sliding, limit);
        return RecordStatus.Valid;
    }

    private static byte[] Encode(string key, StoredEntry entry, StoreCompression codec, ReadOnlySpan<byte> payload)
    {
        var record = new byte[PayloadAt(entry.Tags) + payload.Length + ChecksumLength];
        var data = record.AsSpan();
        var limit = entry.Sliding is null ? StoredEntry.Earlier(entry.ExpiresAt, entry.Limit) : entry.Limit;
        data[0] = FormatVersion;
        data[CodecAt] = (byte)codec;
        WriteInt64LittleEndian(data[VersionAt..], entry.Version);
        WriteInt64LittleEndian(data[LimitAt..], limit?.UtcTicks ?? 0);
        WriteInt64LittleEndian(data[SlidingAt..], entry.Sliding?.Ticks ?? 0);
        WriteInt32LittleEndian(data[ValueLengthAt..], entry.Value.Length);
        WriteUInt16LittleEndian(data[TagCountAt..], (ushort)entry.Tags.Length);

        var rest = data[TagsAt..];
        foreach (var tag in entry.Tags)
        {
            var length = Encoding.UTF8.GetBytes(tag, rest[sizeof(ushort)..]);
            WriteUInt16LittleEndian(rest, (ushort)length);
            rest = rest[(sizeof(ushort) + length)..];
        }

        payload.CopyTo(rest);
        WriteUInt64LittleEndian(data[^ChecksumLength..], Checksum(key, data[..^ChecksumLength]));
        return record;
    }

    private static string[]? ReadTags(ref ReadOnlySpan<byte> rest, int count)
    {
        string[] tags = count == 0 ? [] : new string[count];
        foreach (ref var tag in tags.AsSpan())
        {
            if (!TryReadUInt16LittleEndian(rest, out var length) || rest.Length < sizeof(ushort) + length)
            {
                return null;
            }

            tag = Encoding.UTF8.GetString(rest.Slice(sizeof(ushort), length));
            rest = rest[(sizeof(ushort) + length)..];
        }

        return tags;
    }

    private static int PayloadAt(string[] tags) => TagsAt + tags.Sum(tag => sizeof(ushort) + Encoding.UTF8.GetByteCount(tag));

    // Seeded by the key, so that a sound record under the wrong key fails too.
    private static ulong Checksum(string key, ReadOnlySpan<byte> data) =>
        XxHash3.HashToUInt64(data, (long)XxHash3.HashToUInt64(Encoding.UTF8.GetBytes(key)));
}
