using Microsoft.Extensions.Caching.Hybrid;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Options;

namespace Orleans.AdaptiveCache.Adapters;

/// <summary>What an app has set for its <see cref="HybridCache"/>, through our options or through Microsoft's.</summary>
internal sealed record HybridSettings(HybridCacheEntryOptions? Defaults, int MaxKeyLength, long MaxPayloadBytes)
{
    public static HybridSettings From(IServiceProvider services)
    {
        var ours = services.GetRequiredService<IOptions<AdaptiveHybridCacheOptions>>().Value;
        var microsofts = services.GetRequiredService<IOptions<HybridCacheOptions>>().Value;

        // Microsoft's default payload limit is below the cluster's. An app that has never touched those options keeps the cluster's.
        var isConfigured = services.GetServices<IConfigureOptions<HybridCacheOptions>>().Any()
            || services.GetServices<IPostConfigureOptions<HybridCacheOptions>>().Any();
        return new HybridSettings(
            ours.DefaultEntryOptions ?? microsofts.DefaultEntryOptions,
            microsofts.MaximumKeyLength,
            isConfigured ? microsofts.MaximumPayloadBytes : long.MaxValue);
    }

    public bool IsCacheable(string key) =>
        !string.IsNullOrWhiteSpace(key) && key.Length <= MaxKeyLength && !key.AsSpan().ContainsAnyInRange('\0', '\u001F');
}
