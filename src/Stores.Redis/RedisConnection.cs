using StackExchange.Redis;

namespace Orleans.AdaptiveCache.Stores;

/// <summary>Runs scripts on the primary that has their keys, and waits while a Redis Cluster moves those.</summary>
internal sealed class RedisConnection : IDisposable
{
    private const int ReconnectMilliseconds = 500;

    // A replica may still have a value that was replaced or removed.
    private const CommandFlags OnPrimary = CommandFlags.DemandMaster;

    private static readonly TimeSpan SlotMovePause = TimeSpan.FromMilliseconds(50);

    private readonly Task<ConnectionMultiplexer> _multiplexer;
    private int _breaks;

    /// <param name="connectionString">The server, in StackExchange.Redis's syntax.</param>
    /// <param name="longestCall">The longest time limit of any cache. The client's own limit must not come before it.</param>
    public RedisConnection(string connectionString, TimeSpan longestCall) => _multiplexer = ConnectAsync(connectionString, longestCall);

    public async Task<RedisResult> RunAsync(string script, RedisKey[] keys, RedisValue[] arguments, CancellationToken cancellationToken)
    {
        var database = (await _multiplexer.WaitAsync(cancellationToken).ConfigureAwait(false)).GetDatabase();
        while (true)
        {
            try
            {
                return await database.ScriptEvaluateAsync(script, keys, arguments, OnPrimary).WaitAsync(cancellationToken)
                    .ConfigureAwait(false);
            }
            catch (RedisServerException exception) when (exception.Message.StartsWith("TRYAGAIN", StringComparison.Ordinal))
            {
                await Task.Delay(SlotMovePause, cancellationToken).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
                if (cancellationToken.IsCancellationRequested)
                {
                    throw new CacheStoreException(CacheStoreFailure.Unavailable, "Redis Cluster is moving the cache's slot.", exception);
                }
            }
        }
    }

    /// <summary>Names the server that has a key. The name changes if the key's slot moves or the server may have restarted.</summary>
    public async Task<string> IdentifyServerAsync(RedisKey key, CancellationToken cancellationToken)
    {
        var database = (await _multiplexer.WaitAsync(cancellationToken).ConfigureAwait(false)).GetDatabase();
        var endpoint = await database.IdentifyEndpointAsync(key, OnPrimary).WaitAsync(cancellationToken).ConfigureAwait(false);
        return $"{endpoint}#{Volatile.Read(ref _breaks)}";
    }

    public void Dispose() => _multiplexer.ContinueWith(
        static connection => connection.Result.Dispose(),
        CancellationToken.None,
        TaskContinuationOptions.OnlyOnRanToCompletion | TaskContinuationOptions.ExecuteSynchronously,
        TaskScheduler.Default);

    private async Task<ConnectionMultiplexer> ConnectAsync(string connectionString, TimeSpan longestCall)
    {
        var multiplexer = await ConnectionMultiplexer.ConnectAsync(connectionString, settings =>
        {
            // The pipeline does the queueing and retrying. The details in exceptions would put keys into logs.
            settings.AbortOnConnectFail = false;
            settings.BacklogPolicy = BacklogPolicy.FailFast;
            settings.ReconnectRetryPolicy = new LinearRetry(ReconnectMilliseconds);
            settings.IncludeDetailInExceptions = false;
            settings.AsyncTimeout = Math.Max(settings.AsyncTimeout, (int)longestCall.TotalMilliseconds);
        }).ConfigureAwait(false);
        multiplexer.ConnectionRestored += (_, _) => Interlocked.Increment(ref _breaks);
        return multiplexer;
    }
}
