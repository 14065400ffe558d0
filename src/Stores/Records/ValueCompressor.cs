using System.Collections.Concurrent;
using Snappier;
using ZstdSharp;

namespace Orleans.AdaptiveCache.Stores;

/// <summary>Compresses and decompresses values.</summary>
internal static class ValueCompressor
{
    // Zstandard's contexts are costly to create and serve one caller at a time.
    private static readonly ConcurrentBag<Compressor> Compressors = [];
    private static readonly ConcurrentBag<Decompressor> Decompressors = [];

    public static int MaxLength(StoreCompression codec, int length) =>
        codec == StoreCompression.Snappy ? Snappy.GetMaxCompressedLength(length) : Compressor.GetCompressBound(length);

    public static int Compress(StoreCompression codec, ReadOnlySpan<byte> value, Span<byte> destination)
    {
        if (codec == StoreCompression.Snappy)
        {
            return Snappy.Compress(value, destination);
        }

        var compressor = Compressors.TryTake(out var pooled) ? pooled : new Compressor();
        var length = compressor.Wrap(value, destination);
        Compressors.Add(compressor);
        return length;
    }

    /// <summary>Returns null unless the payload holds exactly <paramref name="length"/> bytes. Never produces more than that.</summary>
    public static byte[]? Decompress(StoreCompression codec, ReadOnlySpan<byte> payload, int length)
    {
        try
        {
            return codec switch
            {
                StoreCompression.Snappy => Snappy.GetUncompressedLength(payload) == length ? Snappy.DecompressToArray(payload) : null,
                StoreCompression.Zstandard => DecompressZstandard(payload, length),
                _ => payload.Length == length ? payload.ToArray() : null,
            };
        }
        catch (Exception exception) when (exception is InvalidDataException or ZstdException)
        {
            return null;
        }
    }

    private static byte[]? DecompressZstandard(ReadOnlySpan<byte> payload, int length)
    {
        var decompressor = Decompressors.TryTake(out var pooled) ? pooled : new Decompressor();
        try
        {
            var value = new byte[length];
            return decompressor.Unwrap(payload, value) == length ? value : null;
        }
        finally
        {
            Decompressors.Add(decompressor);
        }
    }
}
