using System.Globalization;
using StackExchange.Redis;

namespace Orleans.AdaptiveCache.Stores;

/// <summary>The Redis store. Each call is one script, so a batch takes one round trip and is atomic with its fence check.</summary>
/// <remarks>
/// Under <c>prefix{cache}:</c> are a hash <c>e:key</c> per entry, a sorted set <c>t:tag</c> per tag and a string <c>f:name</c> per fence.
/// The braces keep a cache in one slot of a Redis Cluster, which its scripts need.
/// </remarks>
internal sealed class RedisStore(RedisConnection connection, string keyPrefix, TimeProvider time) : ICacheStore, IDisposable
{
    private const string FirstCursor = "0";

    private static readonly string ReadScript = LoadScript("read.lua");
    private static readonly string WriteScript = LoadScript("write.lua");
    private static readonly string ListScript = LoadScript("list.lua");

    public bool IsShared => true;

    public int MaxRecordBytes => 128 << 20;

    public string IsolationSetting => $"{DriverSettings.Section}:{nameof(RedisStoreOptions.KeyPrefix)}";

    public async Task<IReadOnlyList<StoreRecord?>> ReadAsync(
        string cacheName, IReadOnlyList<string> keys, CancellationToken cancellationToken)
    {
        var names = Declare(cacheName, keys.Select(key => $"e:{key}"));
        var reply = await connection.RunAsync(ReadScript, names, [], cancellationToken).ConfigureAwait(false);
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
        List<RedisValue> arguments =
            [time.GetUtcNow().ToUnixTimeMilliseconds(), (long)StoreFence.Retention.TotalMilliseconds, fences.Count];
        foreach (var fence in fences)
        {
            arguments.Add(fence.Token.ToString("D19", CultureInfo.InvariantCulture));
        }

        StoreChange[] setsFirst = [.. changes.OrderBy(change => change.Kind != StoreChangeKind.Set)];
        foreach (var change in setsFirst)
        {
            var kind = change.Kind switch { StoreChangeKind.Set => "set", StoreChangeKind.Remove => "remove", _ => "renew" };
            arguments.AddRange(kind, change.ExpiresAt?.ToUnixTimeMilliseconds() ?? RedisValue.EmptyString, change.Data, change.Tags.Count);
            arguments.AddRange(change.Tags.Select(tag => (RedisValue)tag));
        }

        var names = Declare(cacheName, [.. fences.Select(fence => $"f:{fence.Name}"), .. setsFirst.Select(change => $"e:{change.Key}")]);
        try
        {
            var reply = await connection.RunAsync(WriteScript, names, [.. arguments], cancellationToken).ConfigureAwait(false);
            return reply.IsNull ? null : new StoreFence((string)reply[0]!, long.Parse((string)reply[1]!, CultureInfo.InvariantCulture));
        }
        catch (RedisServerException exception) when (exception.Message.Contains("OOM ", StringComparison.Ordinal))
        {
            throw new CacheStoreException(CacheStoreFailure.Full, "Redis has reached its maxmemory limit.", exception);
        }
    }

    public async Task<StoreKeyPage> ListKeysAsync(string cacheName, string? tag, string? cursor, CancellationToken cancellationToken)
    {
        // Redis's cursors mean something only to the process that gave them out, so ours start with a name for that process.
        var parts = cursor?.Split('|', 2) ?? [];
        var position = parts is [_, var given] ? given : FirstCursor;
        var names = Declare(cacheName, [tag is null ? "e:" : $"t:{tag}"]);
        var reply = await connection.RunAsync(ListScript, names, [position], cancellationToken).ConfigureAwait(false);
        var next = (string?)reply[0];
        var keys = (string[])reply[1]!;
        if (position == FirstCursor && next == FirstCursor)
        {
            return new StoreKeyPage(keys, null);
        }

        var server = await connection.IdentifyServerAsync(names[0], cancellationToken).ConfigureAwait(false);
        if (position != FirstCursor && parts[0] != server)
        {
            // The slot has moved, or the server has changed. Going on could skip keys.
            return new StoreKeyPage(keys, $"{server}|{FirstCursor}");
        }

        return new StoreKeyPage(keys, next == FirstCursor ? null : $"{server}|{next}");
    }

    // Entries, indexes and fences all carry Redis's own expiry.
    public Task RemoveExpiredAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    public void Dispose() => connection.Dispose();

    private static string LoadScript(string name)
    {
        using var reader = new StreamReader(typeof(RedisStore).Assembly.GetManifestResourceStream(name)!);
        return reader.ReadToEnd();
    }

    /// <summary>Returns a script's keys: first the cache's root, and then the given names under it.</summary>
    /// <remarks>
    /// While a slot moves, Redis Cluster runs a script with several keys only on a node that has them all. The root is never a
    /// key, so no script runs on half a cache, not even one that reaches the index of a tag that only the entry knows.
    /// </remarks>
    private RedisKey[] Declare(string cacheName, IEnumerable<string> names)
    {
        // Escaping leaves no brace, and nothing that SCAN would take for a pattern.
        var root = $"{keyPrefix}{{{Uri.EscapeDataString(cacheName)}}}:";
        return [root, .. names.Select(name => (RedisKey)(root + name))];
    }
}
