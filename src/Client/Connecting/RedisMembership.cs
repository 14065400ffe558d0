using Microsoft.Extensions.Hosting;
using Orleans.AdaptiveCache.Connections;
using Orleans.Clustering.Redis;
using Orleans.Configuration;
using StackExchange.Redis;

namespace Orleans.AdaptiveCache.Connecting;

/// <summary>The gateways that a cluster's membership table in Redis lists.</summary>
internal sealed class RedisMembership : IGatewaySource
{
    /// <summary>The id that the ready-made server takes when it has a Redis.</summary>
    public const string DefaultClusterId = "adaptive-cache";

    private const string TableMarker = "/members/";
    private const int MostClustersNamed = 10;

    // The Redis may be large and busy with other work, so other clusters are looked for briefly and seldom.
    private static readonly TimeSpan LongestSearch = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan SearchInterval = TimeSpan.FromSeconds(30);
    private static readonly TimeSpan ProbeInterval = TimeSpan.FromSeconds(2);

    private readonly ConfigurationOptions _options;
    private readonly ClusterOptions _cluster;
    private readonly string _address;
    private readonly Lazy<Task<ConnectionMultiplexer>> _redis;
    private Deadline _nextSearch = ProtocolClock.Real.Expired;
    private string[] _otherClusters = [];
    private bool _isProbing;
    private volatile bool _wasRefused;

    public RedisMembership(ConnectionString target)
    {
        _options = ConfigurationOptions.Parse(target.Redis!);
        _options.AbortOnConnectFail = false;
        _options.BacklogPolicy = BacklogPolicy.FailFast;
        _options.ReconnectRetryPolicy = new LinearRetry(maxRetryElapsedTimeAllowedMilliseconds: 1000);
        var id = target.ClusterId ?? DefaultClusterId;
        _cluster = new ClusterOptions { ClusterId = id, ServiceId = target.ServiceId ?? id };
        _address = AddressOf(target.Redis!)!;
        _redis = new(() => ConnectionMultiplexer.ConnectAsync(_options));
    }

    private RedisKey Table => RedisClusteringOptions.DefaultCreateRedisKey(_cluster);

    /// <summary>Returns the hosts and ports alone, or null if the text is not in StackExchange.Redis's form.</summary>
    public static string? AddressOf(string configuration)
    {
        try
        {
            // Whatever has no '=' is taken for a host, even a URL with a password or what follows a comma in one.
            var hosts = configuration.Split(',', StringSplitOptions.TrimEntries).TakeWhile(part => !part.Contains('=')).ToList();
            var isValid = ConfigurationOptions.Parse(configuration).EndPoints.Count > 0
                && !hosts.Exists(host => host.Contains('@') || host.Contains("://", StringComparison.Ordinal));
            return !isValid ? null : hosts.Count > 0 ? string.Join(',', hosts) : "(address not shown)";
        }
        catch (Exception exception) when (exception is ArgumentException or FormatException)
        {
            return null;
        }
    }

    public void Configure(IClientBuilder client) => client
        .Configure<ClusterOptions>(options =>
        {
            options.ClusterId = _cluster.ClusterId;
            options.ServiceId = _cluster.ServiceId;
        })
        .UseRedisClustering(options =>
        {
            options.ConfigurationOptions = _options;
            options.CreateMultiplexer = async _ => (await _redis.Value.ConfigureAwait(false), IsShared: true);
        });

    public async Task<ClusterFault?> FindFaultAsync()
    {
        try
        {
            var redis = await _redis.Value.ConfigureAwait(false);
            var hasMembers = await HasMembersAsync(redis, Table).ConfigureAwait(false);
            _wasRefused = false;
            if (hasMembers)
            {
                return null;
            }

            if (_nextSearch.HasPassed)
            {
                _nextSearch = Deadline.After(SearchInterval);
                _otherClusters = await FindClustersAsync(redis).ConfigureAwait(false);
            }

            var missing = $"Redis {_address} lists no server with {Describe(_cluster.ServiceId, _cluster.ClusterId)}.";
            return _otherClusters is []
                ? new ClusterFault($"{missing} None has started yet, or they use another Redis or database.")
                : new ClusterFault($"{missing} It has: {string.Join(", ", _otherClusters)}.", IsMistake: true);
        }
        catch (Exception exception)
        {
            var isRefused = _wasRefused || IsRefusal(exception);
            if (!isRefused && !Interlocked.Exchange(ref _isProbing, true))
            {
                ProbeAsync().Ignore();
            }

            // The exception's own text is left out, because it can quote the configuration.
            return isRefused
                ? new ClusterFault($"Redis {_address} refused the client. Check its user, password and TLS settings.", IsMistake: true)
                : new ClusterFault($"Redis {_address}, which lists the servers, does not answer.");
        }
    }

    public async ValueTask DisposeAsync()
    {
        if (_redis.IsValueCreated)
        {
            await (await _redis.Value.ConfigureAwait(false)).DisposeAsync().ConfigureAwait(false);
        }
    }

    private static bool IsRefusal(Exception? exception) => exception is not null
        && (exception is RedisConnectionException { FailureType: ConnectionFailureType.AuthenticationFailure }
            || Array.Exists(["NOAUTH", "WRONGPASS", "NOPERM"], code => exception.Message.Contains(code, StringComparison.Ordinal))
            || IsRefusal(exception.InnerException));

    // One field is the table's version, which any Orleans client writes.
    private static async Task<bool> HasMembersAsync(ConnectionMultiplexer redis, RedisKey table) =>
        await redis.GetDatabase().HashLengthAsync(table).ConfigureAwait(false) > 1;

    private static string Describe(string serviceId, string clusterId) =>
        serviceId == clusterId ? $"ClusterId={clusterId}" : $"ClusterId={clusterId};ServiceId={serviceId}";

    private static async Task<string[]> FindClustersAsync(ConnectionMultiplexer redis)
    {
        var found = new SortedSet<string>(StringComparer.Ordinal);
        using var limit = new CancellationTokenSource(LongestSearch);
        try
        {
            foreach (var server in redis.GetServers().Where(server => server is { IsConnected: true, IsReplica: false }))
            {
                var tables = server.KeysAsync(pattern: $"*{TableMarker}*", pageSize: 1000).WithCancellation(limit.Token);
                await foreach (var table in tables.ConfigureAwait(false))
                {
                    // Another program's key may match the pattern, and is not for our log.
                    if (await redis.GetDatabase().KeyTypeAsync(table).ConfigureAwait(false) == RedisType.Hash
                        && await redis.GetDatabase().HashExistsAsync(table, "Version").ConfigureAwait(false)
                        && await HasMembersAsync(redis, table).ConfigureAwait(false))
                    {
                        var ids = table.ToString().Split(TableMarker, 2);
                        found.Add(Describe(ids[0], ids[1]));
                    }
                }
            }
        }
        catch (Exception exception) when (exception is OperationCanceledException or RedisException)
        {
            // The list is only a hint, and this user may not be allowed to scan.
        }

        return [.. found.Take(MostClustersNamed)];
    }

    /// <summary>A connection that has failed goes on reporting its first failure, so only a new one shows a later refusal.</summary>
    private async Task ProbeAsync()
    {
        try
        {
            var fresh = await ConnectionMultiplexer.ConnectAsync(_options).ConfigureAwait(false);
            await using (fresh.ConfigureAwait(false))
            {
                await HasMembersAsync(fresh, Table).ConfigureAwait(false);
            }
        }
        catch (Exception exception)
        {
            _wasRefused = IsRefusal(exception);
        }

        await Task.Delay(ProbeInterval).ConfigureAwait(false);
        Volatile.Write(ref _isProbing, false);
    }
}
