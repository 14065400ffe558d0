using System.Net.Mime;
using Microsoft.AspNetCore.Diagnostics.HealthChecks;
using Microsoft.Extensions.Diagnostics.HealthChecks;
using Microsoft.Extensions.Options;
using Orleans.AdaptiveCache.Budgeting;
using Orleans.AdaptiveCache.Dashboard;
using Orleans.Configuration;

namespace Orleans.AdaptiveCache.Silo;

/// <summary>Puts the server together: a silo with its caches, and HTTP in front of it.</summary>
internal static class Server
{
    // Room for a key well over the limit with every byte escaped, so that its refusal can say why.
    private const int MaxRequestLineBytes = 256 << 10;

    /// <summary>Checks the settings and builds the server, which listens on nothing until it is started.</summary>
    public static WebApplication Build(string[] args, PortClaims ports)
    {
        // The slim builder would save little memory, and ignores settings such as the log's format.
        var builder = WebApplication.CreateBuilder(CommandLine.ToSettings(args));
        var configuration = builder.Configuration;
        ServerDefaults.AddTo(configuration);
        SizeSettings.ExpandUnits(configuration);

        var access = new HttpAccess(configuration);
        HttpAddresses.Apply(configuration, access, ports);
        builder.WebHost.ConfigureKestrel(kestrel =>
        {
            kestrel.AddServerHeader = false;
            kestrel.Limits.MaxRequestLineSize = MaxRequestLineBytes;
        });

        var caches = CacheSections.Read(configuration);
        builder.UseOrleans(silo =>
        {
            Clustering.Configure(silo, configuration, ports);
            MutualTls.Configure(silo, configuration);
            silo.Configure<GrainDirectoryOptions>(options => options.CacheSize = MemoryDefaults.DirectoryCacheSize);
            foreach (var (name, section) in caches)
            {
                silo.AddAdaptiveCache(name, section);
                silo.AddAdaptiveCache(name, options => options.FillsMemory = MemoryDefaults.FillsMemory(options, section, configuration));
            }
        });

        builder.Services.Configure<CacheSiloOptions>(configuration.GetSection(CacheSections.Root));
        builder.Services.Configure<CacheSiloOptions>(options => options.ContainerBytes = ContainerWatch.FindContainerBytes());
        builder.Services.AddAdaptiveCacheStore(configuration);
        builder.Services.AddHealthChecks().AddAdaptiveCache();
        builder.Services.AddProblemDetails().AddSingleton<ValueReader>();
        ApiDescription.AddTo(builder.Services);
        Telemetry.AddTo(builder);
        DemoTraffic.AddTo(builder);

        var app = builder.Build();
        app.Services.GetRequiredService<IStartupValidator>().Validate();
        app.Use(EntryTarget.MaskKey);
        app.UseExceptionHandler();
        app.UseStatusCodePages();
        app.UseRouting();
        MapRoutes(app, access, caches.Keys);
        app.Lifetime.ApplicationStarted.Register(() => Announcement.Make(app, args));
        return app;
    }

    public static async Task RunAsync(WebApplication app)
    {
        try
        {
            await app.StartAsync();
        }
        catch
        {
            // HTTP starts last. If it fails, the silo has already joined and may hold entries, which it must hand back.
            await app.StopAsync().ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            throw;
        }

        await app.WaitForShutdownAsync();
    }

    private static void MapRoutes(WebApplication app, HttpAccess access, IEnumerable<string> cacheNames)
    {
        app.MapHealthChecks("/healthz", new HealthCheckOptions { Predicate = _ => false }).DisableHttpMetrics();

        // Degraded means still taking over partitions, which a rolling restart must wait for.
        var readiness = new HealthCheckOptions { ResponseWriter = WriteReadinessAsync };
        readiness.ResultStatusCodes[HealthStatus.Degraded] = StatusCodes.Status503ServiceUnavailable;
        app.MapHealthChecks("/readyz", readiness).DisableHttpMetrics();
        DashboardPage.Map(app);
        ManagementApi.Map(app, access);

        var guarded = app.MapGroup("").AddEndpointFilter(access.RequireUser);
        new EntryApi(cacheNames, app.Services).Map(guarded);
        guarded.MapGet("/stats", (HttpRequest request) =>
                ManagementApi.GetStatisticsAsync(CacheDescription.DefaultName, request.HttpContext))
            .WithTags("Statistics")
            .WithSummary("Gets the default cache's statistics")
            .Produces<ClusterCacheStatistics>();
        guarded.MapPrometheusScrapingEndpoint().DisableHttpMetrics();
        guarded.MapOpenApi();
    }

    // The first line is the status alone, as ASP.NET Core writes it.
    private static Task WriteReadinessAsync(HttpContext context, HealthReport report)
    {
        var reasons = report.Entries.Values.Select(entry => entry.Description).OfType<string>();
        context.Response.ContentType = MediaTypeNames.Text.Plain;
        return context.Response.WriteAsync(string.Join('\n', reasons.Prepend(report.Status.ToString())));
    }
}
