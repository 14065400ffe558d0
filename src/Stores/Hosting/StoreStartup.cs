using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Options;

namespace Orleans.AdaptiveCache.Stores;

/// <summary>Validates every cache's settings and creates the store when the host starts, not in the first request.</summary>
internal sealed class StoreStartup(IServiceProvider services, IOptionsMonitor<CacheStoreOptions> options) : IHostedService
{
    public Task StartAsync(CancellationToken cancellationToken)
    {
        foreach (var name in DriverSettings.CacheNames(services))
        {
            options.Get(name);
        }

        services.GetRequiredService<StoreTier>();
        return Task.CompletedTask;
    }

    public Task StopAsync(CancellationToken cancellationToken) => Task.CompletedTask;
}
