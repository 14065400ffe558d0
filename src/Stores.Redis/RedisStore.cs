using System.Globalization;
using StackExchange.Redis;

namespace Orleans.AdaptiveCache.Stores;

/// <summary>The Redis store. Each call is one script, so a batch takes one round trip and is atomic with its fence check.</summary>
/// <remarks>
/// Under <c>prefix{cache}:</c> are a hash <c>e:key</c> per entry, a sorted set <c>t:tag</c> per tag and a string <c>f:name</c> per fence.
/// The braces keep a cache in one slot of a Redis Cluster, which its scripts need.
/// </remarks>
internal sealed class RedisStore(RedisStoreOptions options, TimeProvider time) : ICacheStore, IDisposable
{
    private const int ReconnectMilliseconds = 500;
    private const string FirstCursor = "0";

    private static readonly string ReadScript = LoadScript("read.lua");
    private static readonly string WriteScript = LoadScript("write.lua");
    private static readonly string ListScript = LoadScript("list.lua");

    private readonly Task<ConnectionMultiplexer> _connection = ConnectionMultiplexer.ConnectAsync(options.ConnectionString!, settings =>
    {
        // The pipeline does the queueing and retrying. The details in exceptions would put keys into logs.
        settings.AbortOnConnectFail = false;
        settings.BacklogPolicy = BacklogPolicy.FailFast;
        settings.ReconnectRetryPolicy = new LinearRetry(ReconnectMilliseconds);
        settings.IncludeDetailInExceptions = false;
    });

    public bool IsShared => true;

    public int MaxRecordBytes => StoreLimits.MaxValueBytes;

    public async Task<IReadOnlyList<StoreRecord?>> ReadAsync(string cacheName, IReadOnlyList<string> keys, CancellationToken cancellationToken)
    {
        var reply = await RunAsync(ReadScript, cacheName, [.. keys.Select(key => (RedisValue)key)], cancellationToken).ConfigureAwait(false);
        var now = time.GetUtcNow();
        var records = new StoreRecord?[keys.Count];
        for (var i = 0; i < records.Length; i++)
        {
            DateTimeOffset? expiresAt = long.TryParse((string?)reply[(2 * i) + 1], CultureInfo.InvariantCulture, out var milliseconds)
                ? DateTimeOffset.FromUnixTimeMilliseconds(milliseconds)
                : null;
            records[i] = reply[2 * i].IsNull || expiresAt <= now ? null : new StoreRecord((byte[]?)reply[2 * i], expiresAt);
        }

        return records;
    }

    public async Task<StoreFence?> WriteAsync(
        string cacheName, IReadOnlyList<StoreFence> fences, IReadOnlyList<StoreChange> changes, CancellationToken cancellationToken)
    {
        List<RedisValue> arguments = [time.GetUtcNow().ToUnixTimeMilliseconds(), (long)StoreFence.Retention.TotalMilliseconds, fences.Count];
        foreach (var fence in fences)
        {
            arguments.AddRange(fence.Name, fence.Token.ToString("D19", CultureInfo.InvariantCulture));
        }

        foreach (var change in changes.OrderBy(change => change.Kind != StoreChangeKind.Set))
        {
            var kind = change.Kind switch { StoreChangeKind.Set => "set", StoreChangeKind.Remove => "remove", _ => "renew" };
            arguments.AddRange(kind, change.Key, change.ExpiresAt?.ToUnixTimeMilliseconds() ?? RedisValue.EmptyString, change.Data, change.Tags.Count);
            arguments.AddRange(change.Tags.Select(tag => (RedisValue)tag));
        }

        try
        {
            var reply = await RunAsync(WriteScript, cacheName, [.. arguments], cancellationToken).ConfigureAwait(false);
            return reply.IsNull ? null : new StoreFence((string)reply[0]!, long.Parse((string)reply[1]!, CultureInfo.InvariantCulture));
        }
        catch (RedisServerException exception) when (exception.Message.Contains("OOM ", StringComparison.Ordinal))
        {
            throw new CacheStoreException(CacheStoreFailure.Full, "Redis has reached its maxmemory limit.", exception);
        }
    }

    public async Task<StoreKeyPage> ListKeysAsync(string cacheName, string? tag, string? cursor, CancellationToken cancellationToken)
    {
        cursor ??= FirstCursor;
        var reply = await RunAsync(ListScript, cacheName, tag is null ? [cursor] : [cursor, tag], cancellationToken).ConfigureAwait(false);
        var next = (string?)reply[0];
        return new StoreKeyPage((string[])reply[1]!, next == FirstCursor ? null : next);
    }

    // Entries, indexes and fences all carry Redis's own expiry.
    public Task RemoveExpiredAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    public void Dispose() => _connection.ContinueWith(
        static connection => connection.Result.Dispose(),
        CancellationToken.None,
        TaskContinuationOptions.OnlyOnRanToCompletion | TaskContinuationOptions.ExecuteSynchronously,
        TaskScheduler.Default);

    private static string LoadScript(string name)
    {
        using var reader = new StreamReader(typeof(RedisStore).Assembly.GetManifestResourceStream(name)!);
        return reader.ReadToEnd();
    }

    private async Task<RedisResult> RunAsync(string script, string cacheName, RedisValue[] arguments, CancellationToken cancellationToken)
    {
        // Escaping leaves no brace, and nothing that SCAN would take for a pattern.
        var root = $"{options.KeyPrefix}{{{Uri.EscapeDataString(cacheName)}}}:";
        var connection = await _connection.WaitAsync(cancellationToken).ConfigureAwait(false);
        return await connection.GetDatabase().ScriptEvaluateAsync(script, [root], arguments).WaitAsync(cancellationToken).ConfigureAwait(false);
    }
}
