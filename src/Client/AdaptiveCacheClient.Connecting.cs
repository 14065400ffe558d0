using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Abstractions;
using Orleans.AdaptiveCache.Connecting;
using Orleans.AdaptiveCache.Connections;

namespace Orleans.AdaptiveCache;

public sealed partial class AdaptiveCacheClient
{
    /// <summary>The container of a client that has no host, which holds its connection.</summary>
    private ServiceProvider? OwnServices { get; init; }

    /// <summary>Creates a client for a program without a host. It connects in the background, and recovers by itself.</summary>
    /// <param name="connectionString">Where the cache is, such as <c>localhost:30000</c>.</param>
    /// <param name="options">The settings.</param>
    /// <param name="loggers">Where outages and mistakes are reported, besides the exceptions of calls.</param>
    /// <returns>The client. Disposing it closes its connection.</returns>
    /// <exception cref="ArgumentException">The string or a setting is invalid; the message says why.</exception>
    public static AdaptiveCacheClient Connect(
        string connectionString, AdaptiveCacheClientOptions? options = null, ILoggerFactory? loggers = null)
    {
        ArgumentNullException.ThrowIfNull(connectionString);
        var target = ConnectionStringParser.Parse(connectionString);
        var services = new ServiceCollection()
            .AddSingleton(_ => new ClusterLinks(loggers))
            .AddSingleton((loggers ?? NullLoggerFactory.Instance).CreateLogger<AdaptiveCacheClient>())
            .BuildServiceProvider();
        try
        {
            var monitor = services.GetRequiredService<ClusterLinks>().Open(target, CacheDescription.DefaultName);
            var connection = new CacheConnection(monitor.CacheName, monitor.Link.Grains);
            return new AdaptiveCacheClient(connection, options ?? new(), services, monitor.Status) { OwnServices = services };
        }
        catch
        {
            services.Dispose();
            throw;
        }
    }
}
