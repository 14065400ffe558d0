using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Orleans.AdaptiveCache.Connecting;
using Orleans.AdaptiveCache.Connections;

namespace Orleans.AdaptiveCache.Hosting;

/// <summary>Makes an application's clients, each over its connection string or else over the host's own Orleans.</summary>
/// <remarks>Strings are read as late as possible, so that they see configuration that is added after the registration.</remarks>
internal sealed class ClientFactory(IServiceProvider services, IEnumerable<ClientRegistration> registrations, ClusterLinks links)
    : IHostedService
{
    /// <summary>Each registration with the connection that it uses, without repeats.</summary>
    public IEnumerable<ClientRegistration> Sources =>
        registrations.Select(each => new ClientRegistration(each.Name, each.Connection ?? ConnectionOf(each.Name))).Distinct();

    /// <summary>The connection of the client that has this name as its service key.</summary>
    public string? ConnectionOf(string name)
    {
        var named = registrations.Where(each => each.Name == name && each.Connection is not null).ToList();
        return (named.FindLast(each => each.IsForClient) ?? named.FirstOrDefault())?.Connection;
    }

    public AdaptiveCacheClient Create(ClientRegistration registration, AdaptiveCacheClientOptions options)
    {
        if (MonitorOf(registration) is { } monitor)
        {
            return new AdaptiveCacheClient(new CacheConnection(monitor.CacheName, monitor.Link.Grains), options, services, monitor.Status);
        }

        RequireOrleans(registration.Name);
        var connection = new CacheConnection(registration.Name, services);
        connection.Router.HostStarted = services.GetService<IHostApplicationLifetime>()?.ApplicationStarted;
        return new AdaptiveCacheClient(connection, options, services);
    }

    /// <returns>Null if the registration uses the host's own Orleans.</returns>
    public CacheMonitor? MonitorOf(ClientRegistration registration) =>
        (registration.Connection ?? ConnectionOf(registration.Name)) is { } connection
            ? links.Open(Read(connection), defaultCache: registration.Name)
            : null;

    public IGrainFactory RequireOrleans(string name) => services.GetService<IGrainFactory>() ?? throw new InvalidOperationException(
        LooksLikeConnectionString(name)
            ? "A connection string was given as a cache name. Call the method on the builder, not on builder.Services."
            : $"The client of cache '{name}' needs Orleans: call UseOrleansClient or UseOrleans on the host. "
                + "Or give it a connection string, by calling the method on the builder and not on builder.Services.");

    /// <summary>Refuses a bad string, and begins to connect without waiting.</summary>
    public Task StartAsync(CancellationToken cancellationToken)
    {
        foreach (var source in Sources)
        {
            MonitorOf(source);
        }

        return Task.CompletedTask;
    }

    // The links stay open until the container is disposed, so that other services can use the cache while they stop.
    public Task StopAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    private static bool LooksLikeConnectionString(string text) => text.AsSpan().ContainsAny('=', ':');

    private ConnectionString Read(string connection)
    {
        if (LooksLikeConnectionString(connection))
        {
            return ConnectionStringParser.Parse(connection);
        }

        return services.GetService<IConfiguration>()?.GetConnectionString(connection) is { } text
            ? ConnectionStringParser.Parse(text, $"ConnectionStrings:{connection}")
            : throw new ArgumentException(
                $"The configuration has no ConnectionStrings:{connection}. Add it, or give the cache's address with its port, "
                + "such as 'localhost:30000'.");
    }
}
