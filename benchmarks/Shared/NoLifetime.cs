using Microsoft.Extensions.Hosting;

namespace Orleans.AdaptiveCache.Benchmarks;

/// <summary>Keeps a client's host from swallowing Ctrl+C.</summary>
internal sealed class NoLifetime : IHostLifetime
{
    public Task WaitForStartAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    public Task StopAsync(CancellationToken cancellationToken) => Task.CompletedTask;
}
