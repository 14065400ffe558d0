using System.Net;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Orleans.Configuration;

namespace Orleans.AdaptiveCache.Cli.Replay;

/// <summary>Silos and clients that read no configuration, log nothing, leave Ctrl+C to end the process, and stop together.</summary>
internal sealed class HostGroup : IAsyncDisposable
{
    private static readonly TimeSpan OpenTimeout = TimeSpan.FromSeconds(15);

    private readonly List<IHost> _hosts = [];

    public Task StartSiloAsync(Action<ISiloBuilder> configure) => StartAsync(builder => builder.UseOrleans(configure));

    public async Task<IGrainFactory> StartClientAsync(string clusterId, IPEndPoint[] gateways)
    {
        var host = await StartAsync(builder => builder.UseOrleansClient(client => client
            .UseStaticClustering(gateways)
            .UseConnectionRetryFilter((_, _) => Task.FromResult(false))
            .Configure<ClusterOptions>(options => options.ClusterId = clusterId)
            .Configure<ConnectionOptions>(options => options.OpenConnectionTimeout = OpenTimeout)));
        return host.Services.GetRequiredService<IGrainFactory>();
    }

    public async ValueTask DisposeAsync() =>
        await Task.WhenAll(_hosts.Select(StopAsync)).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);

    // A cancelled stop skips the hand-over of entries that nobody will read again.
    private static async Task StopAsync(IHost host)
    {
        await using var disposal = (IAsyncDisposable)host;
        await host.StopAsync(new CancellationToken(canceled: true));
    }

    private async Task<IHost> StartAsync(Action<HostApplicationBuilder> configure)
    {
        var builder = Host.CreateEmptyApplicationBuilder(settings: null);
        builder.Services.AddSingleton<IHostLifetime>(new NoLifetime());
        configure(builder);
        var host = builder.Build();
        _hosts.Add(host);
        await host.StartAsync();
        return host;
    }

    private sealed class NoLifetime : IHostLifetime
    {
        public Task WaitForStartAsync(CancellationToken cancellationToken) => Task.CompletedTask;

        public Task StopAsync(CancellationToken cancellationToken) => Task.CompletedTask;
    }
}
