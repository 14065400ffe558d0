using Microsoft.Extensions.Caching.Hybrid;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Options;

namespace Orleans.AdaptiveCache.Adapters;

/// <summary>What an app has set for its <see cref="HybridCache"/>, through our options or through Microsoft's.</summary>
internal sealed record HybridSettings(HybridCacheEntryOptions? Defaults, int MaxKeyLength, long MaxPayloadBytes)
{
    public static HybridSettings From(IServiceProvider services, string name)
    {
        var ours = Read<AdaptiveHybridCacheOptions>(services, name);
        var microsofts = Read<HybridCacheOptions>(services, name);

        // Microsoft's default payload limit is below the cluster's. An app that has never touched those options keeps the cluster's.
        var isConfigured = services.GetServices<IConfigureOptions<HybridCacheOptions>>().Any(step => IsFor(step, name))
            || services.GetServices<IPostConfigureOptions<HybridCacheOptions>>().Any(step => IsFor(step, name));
        return new HybridSettings(
            ours.DefaultEntryOptions ?? microsofts.DefaultEntryOptions,
            microsofts.MaximumKeyLength,
            isConfigured ? microsofts.MaximumPayloadBytes : long.MaxValue);
    }

    public bool IsCacheable(string key) =>
        !string.IsNullOrWhiteSpace(key) && key.Length <= MaxKeyLength && !key.AsSpan().ContainsAnyInRange('\0', '\u001F');

    private static T Read<T>(IServiceProvider services, string name)
        where T : class => name == Options.DefaultName
        ? services.GetRequiredService<IOptions<T>>().Value
        : services.GetRequiredService<IOptionsMonitor<T>>().Get(name);

    private static bool IsFor(object step, string name) => step switch
    {
        ConfigureNamedOptions<HybridCacheOptions> named => (named.Name ?? name) == name,
        PostConfigureOptions<HybridCacheOptions> named => (named.Name ?? name) == name,
        _ => true,
    };
}
