using Microsoft.Extensions.Hosting;

namespace Orleans.AdaptiveCache.Silo.Tests;

internal static class OrleansClient
{
    /// <summary>Connects to a server's gateway, with one attempt.</summary>
    public static async Task<IHost> ConnectAsync(ServerProcess server, Action<IClientBuilder> configure = null)
    {
        var builder = Host.CreateEmptyApplicationBuilder(null);
        builder.UseOrleansClient(client =>
        {
            client.UseLocalhostClustering(server.GatewayPort).UseConnectionRetryFilter((_, _) => Task.FromResult(false));
            client.Configure<Configuration.ConnectionOptions>(options => options.OpenConnectionTimeout = TimeSpan.FromSeconds(30));
            configure?.Invoke(client);
        });

        var host = builder.Build();
        try
        {
            await host.StartAsync();
            return host;
        }
        catch
        {
            host.Dispose();
            throw;
        }
    }
}
