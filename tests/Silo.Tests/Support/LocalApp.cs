using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;

namespace Orleans.AdaptiveCache.Silo.Tests;

/// <summary>Web apps in the test's own process, on free loopback ports.</summary>
internal static class LocalApp
{
    public static async Task<WebApplication> StartAsync(Action<WebApplication> map, Action<WebApplicationBuilder> configure = null)
    {
        var builder = WebApplication.CreateEmptyBuilder(new WebApplicationOptions());
        builder.WebHost.UseKestrelCore().UseUrls("http://127.0.0.1:0");
        builder.Services.AddRouting();
        configure?.Invoke(builder);
        var app = builder.Build();
        map(app);
        await app.StartAsync();
        return app;
    }

    /// <summary>A user's own app with a silo, and the dashboard at its default path.</summary>
    public static Task<WebApplication> StartWithDashboardAsync(Action<ISiloBuilder> addCaches, params string[] settings) => StartAsync(
        app => app.MapAdaptiveCacheDashboard(),
        builder =>
        {
            builder.Configuration.AddCommandLine(settings);
            builder.UseOrleans(silo => addCaches(silo.UseLocalhostClustering(Machine.FreePort(), Machine.FreePort())));
        });
}
