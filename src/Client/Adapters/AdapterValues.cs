using System.Buffers;
using Orleans.AdaptiveCache.Serialization;

namespace Orleans.AdaptiveCache.Adapters;

/// <summary>The stored form of the plain bytes that Microsoft's interfaces deal in.</summary>
internal static class AdapterValues
{
    public static byte[] Encode(ReadOnlySequence<byte> value) => ValueCodec.Wrap(value.ToArray());

    public static ReadOnlyMemory<byte> View(byte[] stored) => ValueCodec.Unwrap(stored);

    /// <summary>Returns an array that the caller may change.</summary>
    public static byte[]? Decode(AdaptiveCacheClient client, string key, byte[]? stored) =>
        stored is null ? null : client.Codec.Decode<byte[]>(key, stored, client.Pipeline.SharesValues);
}
