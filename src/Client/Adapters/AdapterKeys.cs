using System.Runtime.InteropServices;
using System.Security.Cryptography;

namespace Orleans.AdaptiveCache.Adapters;

/// <summary>Microsoft's interfaces take any string as a key or tag. One that the cluster would refuse is replaced by its digest.</summary>
internal static class AdapterKeys
{
    // Part of the stored format. Text that starts with it is replaced too, so that nothing can pose as a digest.
    private const string Reserved = "\u001Fadaptive-cache:";

    /// <summary>Marks the entries of a <c>HybridCache</c>, so that its wildcard leaves sessions and other entries alone.</summary>
    public const string HybridTag = Reserved + "hybrid";

    public static string Key(string key)
    {
        ArgumentNullException.ThrowIfNull(key);
        return Fit(key, CacheLimits.CheckKey(key) is null);
    }

    /// <summary>Keeps a load whose value is cached nowhere apart from the entry and the other loads of its key.</summary>
    public static string OfUncachedLoad(string key) => $"{Reserved}uncached:{key}";

    public static string Tag(string tag)
    {
        ArgumentNullException.ThrowIfNull(tag);
        return Fit(tag, CacheLimits.CheckTag(tag) is null);
    }

    private static string Fit(string text, bool isValid) => isValid && !text.StartsWith(Reserved, StringComparison.Ordinal)
        ? text
        : Reserved + Convert.ToHexString(SHA256.HashData(MemoryMarshal.AsBytes(text.AsSpan())));
}
