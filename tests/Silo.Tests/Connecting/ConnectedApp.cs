using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Diagnostics.HealthChecks;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Testing;

namespace Orleans.AdaptiveCache.Silo.Tests;

/// <summary>An application that knows its cache only by a connection string, with its health and its whole log.</summary>
internal sealed class ConnectedApp : IDisposable
{
    public ConnectedApp(Action<HostApplicationBuilder> register)
    {
        // The container checks every registration, as it does on a developer's machine.
        var builder = Microsoft.Extensions.Hosting.Host.CreateEmptyApplicationBuilder(null);
        builder.ConfigureContainer(new DefaultServiceProviderFactory(new() { ValidateOnBuild = true, ValidateScopes = true }));
        builder.Logging.SetMinimumLevel(LogLevel.Trace).AddFakeLogging();
        builder.Services.AddHealthChecks().AddAdaptiveCacheClient();

        // So that a call which should fail at once cannot pass by timing out.
        builder.Services.ConfigureAll<AdaptiveCacheClientOptions>(options =>
        {
            options.Timeout = TimeSpan.FromMinutes(2);
            options.LoadFallbackTimeout = options.Timeout;
        });
        register(builder);
        Host = builder.Build();
    }

    public IHost Host { get; }

    public AdaptiveCacheClient Cache => Host.Services.GetRequiredService<AdaptiveCacheClient>();

    public IReadOnlyList<FakeLogRecord> Log => Host.Services.GetFakeLogCollector().GetSnapshot();

    public static async Task<ConnectedApp> StartAsync(string connection)
    {
        var app = new ConnectedApp(builder => builder.AddAdaptiveCacheClient(connection));
        await app.Host.StartAsync();
        return app;
    }

    public Task BecomesHealthyAsync() => ReportsAsync(HealthStatus.Healthy, "");

    public Task BecomesDegradedAsync(string cause) => ReportsAsync(HealthStatus.Degraded, cause);

    public void Dispose() => Host.Dispose();

    private async Task ReportsAsync(HealthStatus status, string cause)
    {
        var checks = Host.Services.GetRequiredService<HealthCheckService>();
        var last = default(HealthReportEntry);
        try
        {
            await Eventually.HoldsAsync(async () =>
            {
                last = (await checks.CheckHealthAsync()).Entries.Single().Value;
                return last.Status == status && last.Description.Contains(cause, StringComparison.Ordinal);
            });
        }
        catch (TimeoutException)
        {
            Assert.Fail($"Expected {status} with '{cause}', but it stays {last.Status}: {last.Description}");
        }
    }
}
