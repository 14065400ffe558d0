using System.Diagnostics;
using OpenTelemetry.Logs;
using OpenTelemetry.Metrics;
using OpenTelemetry.Resources;
using OpenTelemetry.Trace;

namespace Orleans.AdaptiveCache.Silo;

/// <summary>
/// Metrics for Prometheus always; metrics, traces and logs over OTLP, each once it has an endpoint. None of them carries a key.
/// </summary>
internal static class Telemetry
{
    private const string Sources = "Orleans.AdaptiveCache*";

    // These quote the request line, in messages and in the scope of everything logged during a request.
    private static readonly string[] CategoriesThatQuoteKeys =
        ["Microsoft.AspNetCore.Hosting.Diagnostics", "Microsoft.AspNetCore.Server.Kestrel.BadRequests"];

    public static void AddTo(WebApplicationBuilder builder)
    {
        builder.Services.PostConfigure<LoggerFilterOptions>(SilenceRequestLines);
        var telemetry = builder.Services.AddOpenTelemetry()
            .ConfigureResource(resource => resource.AddService("adaptive-cache").AddEnvironmentVariableDetector())
            .WithMetrics(metrics => metrics
                .AddMeter(Sources, "Microsoft.AspNetCore.Hosting", "Microsoft.AspNetCore.Server.Kestrel", "System.Runtime")
                .AddPrometheusExporter());

        if (new OtlpSignal(builder.Configuration, "METRICS") is { IsOn: true } metricsExport)
        {
            telemetry.WithMetrics(metrics => metrics.AddOtlpExporter(metricsExport.Configure));
        }

        if (new OtlpSignal(builder.Configuration, "LOGS") is { IsOn: true } logsExport)
        {
            telemetry.WithLogging(logging => logging.AddOtlpExporter(logsExport.Configure));
        }

        if (new OtlpSignal(builder.Configuration, "TRACES") is { IsOn: true } tracesExport)
        {
            telemetry.WithTracing(tracing => tracing
                .AddSource(Sources)
                .AddAspNetCoreInstrumentation(options =>
                {
                    options.Filter = context => context.Request.Path.Value is not ("/healthz" or "/readyz" or "/metrics");
                    options.EnrichWithHttpResponse = ReplaceUrlByRoute;
                })
                .AddOtlpExporter(tracesExport.Configure));
        }
    }

    private static void ReplaceUrlByRoute(Activity activity, HttpResponse response) => activity
        .SetTag("url.path", (response.HttpContext.GetEndpoint() as RouteEndpoint)?.RoutePattern.RawText)
        .SetTag("url.query", null);

    // A rule for one provider outranks any rule for all, so each provider that has rules needs these too.
    private static void SilenceRequestLines(LoggerFilterOptions options)
    {
        foreach (var provider in options.Rules.Select(rule => rule.ProviderName).Append(null).Distinct().ToList())
        {
            foreach (var category in CategoriesThatQuoteKeys)
            {
                options.Rules.Add(new LoggerFilterRule(provider, category, LogLevel.None, filter: null));
            }
        }
    }
}
