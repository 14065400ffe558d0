using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;

namespace Orleans.AdaptiveCache.Cli.Replay;

/// <summary>Silos that read no configuration, log nothing, leave Ctrl+C to end the process, and stop together.</summary>
internal sealed class HostGroup : IAsyncDisposable
{
    private readonly List<IHost> _hosts = [];

    public Task StartSiloAsync(Action<ISiloBuilder> configure)
    {
        var builder = Host.CreateEmptyApplicationBuilder(settings: null);
        builder.Services.AddSingleton<IHostLifetime>(new NoLifetime());
        builder.UseOrleans(configure);
        var host = builder.Build();
        _hosts.Add(host);
        return host.StartAsync();
    }

    public async ValueTask DisposeAsync() =>
        await Task.WhenAll(_hosts.Select(StopAsync)).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);

    // A cancelled stop skips the hand-over of entries that nobody will read again.
    private static async Task StopAsync(IHost host)
    {
        await using var disposal = (IAsyncDisposable)host;
        await host.StopAsync(new CancellationToken(canceled: true));
    }

    private sealed class NoLifetime : IHostLifetime
    {
        public Task WaitForStartAsync(CancellationToken cancellationToken) => Task.CompletedTask;

        public Task StopAsync(CancellationToken cancellationToken) => Task.CompletedTask;
    }
}
