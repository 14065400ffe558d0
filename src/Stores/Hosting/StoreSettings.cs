using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.Options;

namespace Orleans.AdaptiveCache.Stores;

/// <summary>Binds <see cref="CacheStoreOptions"/> from the host's configuration, if it has one.</summary>
internal sealed class StoreSettings(IConfiguration? configuration = null) : IConfigureNamedOptions<CacheStoreOptions>
{
    public void Configure(CacheStoreOptions options) => Configure(Options.DefaultName, options);

    public void Configure(string? name, CacheStoreOptions options)
    {
        configuration?.GetSection(DriverSettings.Section).Bind(options);
        configuration?.GetSection($"{DriverSettings.Section}:Caches:{name}").Bind(options);
    }
}
