using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;
using Orleans.AdaptiveCache;
using OrleansApp;

var builder = Host.CreateApplicationBuilder(args);
builder.Logging.SetMinimumLevel(LogLevel.Error);
builder.Services.AddSingleton<IPriceList, SlowPriceList>();
builder.UseOrleans(silo =>
{
    silo.UseLocalhostClustering(builder.Configuration.GetValue("SiloPort", 11111), gatewayPort: 0);

    // All that an existing app adds: the first line hosts the cache, the second lets grains use it.
    silo.AddAdaptiveCache();
    silo.Services.AddAdaptiveCacheClient();
});

using var host = builder.Build();
await host.StartAsync();

var grains = host.Services.GetRequiredService<IGrainFactory>();
foreach (var customer in new[] { "ada", "grace", "edsger" })
{
    var cart = grains.GetGrain<ICartGrain>(customer);
    await cart.AddAsync("tea");
    Console.WriteLine($"{customer} pays {await cart.AddAsync("coffee")}");
}

var statistics = await host.Services.GetRequiredService<AdaptiveCacheClient>().GetStatisticsAsync();
Console.WriteLine($"{statistics.Hits} hits, {statistics.Misses} misses, policy {statistics.ActivePolicy}");
await host.StopAsync();
