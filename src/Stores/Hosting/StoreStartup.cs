using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Options;

namespace Orleans.AdaptiveCache.Stores;

/// <summary>Validates every cache's settings and creates the store when the host starts, not in the first request.</summary>
internal sealed class StoreStartup(IServiceProvider services, IOptionsMonitor<CacheStoreOptions> options, IConfiguration? configuration = null) : IHostedService
{
    public Task StartAsync(CancellationToken cancellationToken)
    {
        var configured = configuration?.GetSection($"{StoreSettings.Section}:Caches").GetChildren().Select(cache => cache.Key) ?? [];
        foreach (var name in configured.Prepend(Options.DefaultName))
        {
            options.Get(name);
        }

        services.GetRequiredService<StoreTier>();
        return Task.CompletedTask;
    }

    public Task StopAsync(CancellationToken cancellationToken) => Task.CompletedTask;
}
