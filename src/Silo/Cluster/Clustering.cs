using System.Net;
using Orleans.Configuration;
using StackExchange.Redis;

namespace Orleans.AdaptiveCache.Silo;

/// <summary>Makes the silo a cluster of its own, or a member of the one that a Redis keeps.</summary>
internal static class Clustering
{
    public const string RedisSetting = "AdaptiveCache:Redis:ConnectionString";
    public const string StoreRedisSetting = "AdaptiveCache:Store:ConnectionString";
    public const string IdSetting = $"{Section}:Id";
    public const string DefaultId = "adaptive-cache";

    private const string Section = "AdaptiveCache:Cluster";
    private const string BackupPortSetting = $"AdaptiveCache:{nameof(CacheSiloOptions.BackupPort)}";
    private const int DefaultRedisPort = 6379;

    public static void Configure(ISiloBuilder silo, IConfiguration configuration, PortClaims ports)
    {
        var redis = configuration[RedisSetting];
        var isAlone = string.IsNullOrWhiteSpace(redis);
        var address = ReadAddress(configuration);
        if (configuration.GetValue<int>(BackupPortSetting) > 0)
        {
            ports.Claim(address, configuration, BackupPortSetting, first: 0);
        }

        var siloPort = ports.Claim(address, configuration, $"{Section}:SiloPort", EndpointOptions.DEFAULT_SILO_PORT);
        var gatewayPort = ports.Claim(address, configuration, $"{Section}:GatewayPort", EndpointOptions.DEFAULT_GATEWAY_PORT);
        silo.ConfigureEndpoints(address, siloPort, gatewayPort);

        // A lone server takes the id that a client's UseLocalhostClustering expects.
        var id = configuration[IdSetting] ?? (isAlone ? ClusterOptions.DefaultClusterId : DefaultId);
        silo.Configure<ClusterOptions>(options =>
        {
            options.ClusterId = id;
            options.ServiceId = id;
        });
        silo.Configure<ClusterMembershipOptions>(DetectCrashesSooner);
        silo.Configure<ClusterMembershipOptions>(configuration.GetSection($"{Section}:Membership"));

        if (isAlone)
        {
            silo.UseDevelopmentClustering(new IPEndPoint(address, siloPort));
        }
        else
        {
            var connection = ParseRedis(redis!);
            silo.UseRedisClustering(options => options.ConfigurationOptions = connection);
            silo.AddRedisGrainStorage(ClusterCacheOptions.StorageName, options => options.ConfigurationOptions = connection);
        }
    }

    public static bool SharesRedisWithStore(IConfiguration configuration) =>
        "redis".Equals(configuration["AdaptiveCache:Store:Kind"]?.Trim(), StringComparison.OrdinalIgnoreCase)
        && ServersIn(configuration[RedisSetting]).Intersect(ServersIn(configuration[StoreRedisSetting])).Any();

    // From host:port,name=value as well as from the URL that a store accepts.
    private static IEnumerable<string> ServersIn(string? connectionString) =>
        from part in (connectionString ?? "").Split(',', StringSplitOptions.TrimEntries | StringSplitOptions.RemoveEmptyEntries)
        let url = part.Contains("://", StringComparison.Ordinal) ? part : $"redis://{part}"
        where Uri.IsWellFormedUriString(url, UriKind.Absolute)
        let server = new Uri(url)
        select $"{(server.IsLoopback ? "localhost" : server.Host)}:{(server.IsDefaultPort ? DefaultRedisPort : server.Port)}";

    // Orleans' defaults suit grains that are costly to lose. Here a dead silo's keys are unavailable until it is declared dead.
    private static void DetectCrashesSooner(ClusterMembershipOptions options)
    {
        options.ProbeTimeout = TimeSpan.FromSeconds(2);
        options.MinProbeTimeout = options.ProbeTimeout;
        options.MaxProbeTimeout = TimeSpan.FromSeconds(3);
        options.TableRefreshTimeout = TimeSpan.FromSeconds(5);
        options.IAmAliveTablePublishTimeout = TimeSpan.FromSeconds(5);
    }

    private static IPAddress ReadAddress(IConfiguration configuration) => configuration[$"{Section}:Address"] switch
    {
        null or "" => IPAddress.Loopback,
        var text when IPAddress.TryParse(text, out var address) && !IsWildcard(address) => address,
        var text => throw new InvalidOperationException(
            $"{Section}:Address is '{text}', but must be the one IP address at which silos and clients reach this server."),
    };

    private static bool IsWildcard(IPAddress address) => address.Equals(IPAddress.Any) || address.Equals(IPAddress.IPv6Any);

    private static ConfigurationOptions ParseRedis(string connectionString)
    {
        try
        {
            if (!connectionString.Contains("://", StringComparison.Ordinal)
                && ConfigurationOptions.Parse(connectionString) is { EndPoints.Count: > 0 } options)
            {
                options.AbortOnConnectFail = false;

                // Running silos must notice a Redis that restarted empty before a new silo starts partitions on it.
                // The default wait between attempts grows to 10 seconds.
                options.ReconnectRetryPolicy = new LinearRetry(maxRetryElapsedTimeAllowedMilliseconds: 500);
                return options;
            }
        }
        catch (ArgumentException)
        {
            // Its message may quote the password.
        }

        throw new InvalidOperationException(
            $"{RedisSetting} must be a StackExchange.Redis connection string, such as localhost:6379 or host:6379,password=SECRET.");
    }
}
