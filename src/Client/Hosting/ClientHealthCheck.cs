using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Diagnostics.HealthChecks;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Hosting;

/// <summary>Says whether each cache that the application has registered a client or an adapter for can be used.</summary>
internal sealed class ClientHealthCheck(IServiceProvider services) : IHealthCheck
{
    // Below the second that Kubernetes gives a probe by default.
    private static readonly TimeSpan Patience = TimeSpan.FromMilliseconds(750);

    public async Task<HealthCheckResult> CheckHealthAsync(HealthCheckContext context, CancellationToken cancellationToken = default)
    {
        if (services.GetService<ClientFactory>() is not { } factory)
        {
            return new HealthCheckResult(context.Registration.FailureStatus, "No cache client or adapter is registered.");
        }

        var checks = factory.Sources.Select(source => FindProblemAsync(factory, source, cancellationToken));
        var problems = (await Task.WhenAll(checks).ConfigureAwait(false)).OfType<string>().Distinct().ToList();
        return problems.Count == 0
            ? HealthCheckResult.Healthy("Connected.")
            : new HealthCheckResult(context.Registration.FailureStatus, string.Join(' ', problems));
    }

    private static async Task<string?> FindProblemAsync(
        ClientFactory factory, ClientRegistration source, CancellationToken cancellationToken)
    {
        if (factory.MonitorOf(source) is { } monitor)
        {
            return (await monitor.Status.FindFaultAsync(Patience, cancellationToken).ConfigureAwait(false))?.Message;
        }

        try
        {
            var call = CacheCatalog.GetLayoutAsync(factory.RequireOrleans(source.Name), source.Name);
            call.Ignore();
            await call.WaitAsync(Patience, cancellationToken).ConfigureAwait(false);
            return null;
        }
        catch (Exception exception) when (!cancellationToken.IsCancellationRequested)
        {
            return exception is CacheUnavailableException or InvalidOperationException
                ? exception.Message
                : $"Cache '{source.Name}' could not be reached in time.";
        }
    }
}
