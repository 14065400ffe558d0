using System.Buffers;
using System.Text;

namespace Orleans.AdaptiveCache;

/// <summary>The limits of every cluster cache. Values have their own, <see cref="CacheDescription.MaxValueBytes"/>.</summary>
public static class CacheLimits
{
    /// <summary>The length of the longest key, in UTF-8.</summary>
    public static int MaxKeyBytes => 8192;

    /// <summary>The most tags on one entry.</summary>
    public static int MaxTagCount => 256;

    /// <summary>The length of the longest tag, in UTF-8.</summary>
    public static int MaxTagBytes => 1024;

    /// <summary>The most keys in one batch or page.</summary>
    public static int MaxBatchCount => 10_000;

    /// <summary>The most bytes of keys and values in one batch or its reply.</summary>
    public static int MaxBatchBytes => 32 << 20;

    /// <summary>Returns what is wrong with a key, or null. Like the other checks, it never quotes what it was given.</summary>
    internal static string? CheckKey(string? key) => CheckText(key, "key", MaxKeyBytes);

    internal static string? CheckTag(string? tag) => CheckText(tag, "tag", MaxTagBytes);

    internal static string? CheckValue(byte[]? value, int maxBytes) =>
        value is null ? "The value is null."
        : value.Length > maxBytes ? $"The value has {value.Length} bytes; the limit is {maxBytes}."
        : null;

    internal static string? CheckOptions(CacheWriteOptions? options) => options switch
    {
        { TimeToLive.Ticks: <= 0 } => "The time to live must be positive.",
        { Sliding.Ticks: <= 0 } => "The sliding expiration must be positive.",
        { Cost.Ticks: < 0 } => "The cost must not be negative.",
        { Tags: { } tags } when tags.Count > MaxTagCount => $"The entry has {tags.Count} tags; the limit is {MaxTagCount}.",
        { Tags: { } tags } => tags.Select(CheckTag).FirstOrDefault(problem => problem is not null),
        _ => null,
    };

    private static string? CheckText(string? text, string what, int maxBytes)
    {
        if (string.IsNullOrEmpty(text))
        {
            return $"The {what} is empty; it must have 1 to {maxBytes} bytes of UTF-8.";
        }

        // A character takes at most three bytes, so short texts need no count.
        if (text.Length > maxBytes / 3 && Encoding.UTF8.GetByteCount(text) is var bytes && bytes > maxBytes)
        {
            return $"The {what} has {bytes} bytes of UTF-8; the limit is {maxBytes}.";
        }

        return HasLoneSurrogate(text) ? $"The {what} is not valid Unicode: it has an unpaired surrogate." : null;
    }

    // UTF-8 would turn every such character into U+FFFD, and so make different keys one.
    private static bool HasLoneSurrogate(ReadOnlySpan<char> text)
    {
        while (text.IndexOfAnyInRange('\uD800', '\uDFFF') is >= 0 and var index)
        {
            if (Rune.DecodeFromUtf16(text[index..], out _, out var length) != OperationStatus.Done)
            {
                return true;
            }

            text = text[(index + length)..];
        }

        return false;
    }
}
