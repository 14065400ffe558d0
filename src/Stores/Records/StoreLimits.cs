using System.Text;

namespace Orleans.AdaptiveCache.Stores;

/// <summary>What every store can hold.</summary>
internal static class StoreLimits
{
    public const int MaxTextBytes = ushort.MaxValue;
    public const int MaxTags = 1024;

    /// <summary>The largest value, which is also the most that decompressing a record can allocate.</summary>
    public const int MaxValueBytes = 128 << 20;

    private static readonly UTF8Encoding StrictUtf8 = new(encoderShouldEmitUTF8Identifier: false, throwOnInvalidBytes: true);

    /// <summary>Tells whether a key or a tag is short enough and survives UTF-8, where unpaired surrogates would collide.</summary>
    public static bool IsStorable(string text)
    {
        try
        {
            return StrictUtf8.GetByteCount(text) <= MaxTextBytes;
        }
        catch (EncoderFallbackException)
        {
            return false;
        }
    }
}
