using System.Diagnostics;
using StackExchange.Redis;

namespace Orleans.AdaptiveCache.Chaos.Benchmarks;

/// <summary>A Redis store that is down, or is being resharded. No acknowledged change may be undone.</summary>
internal static class RedisStoreFaults
{
    private const int Slots = 16_384;
    private const int Masters = 3;

    // Longer than a silo tries to drain its queue when it stops, and shorter than the server's shutdown timeout.
    private static readonly TimeSpan Outage = TimeSpan.FromSeconds(30);

    /// <summary>A silo joins or leaves while write-behind changes are queued for a store that is down.</summary>
    public static async Task MoveWithoutStoreAsync(Stage stage, bool isJoin)
    {
        var membership = await stage.StartRedisAsync();
        var store = await stage.StartRedisAsync("--appendonly", "yes");
        string[] settings = [Stage.Membership(membership.Port), .. StoreIn(store)];
        var staying = await stage.StartSiloAsync(settings);
        var moving = isJoin ? stage.CreateSilo(settings) : await stage.StartSiloAsync(settings);
        var client = await stage.ConnectAsync("adaptive-cache", TimeSpan.FromSeconds(10), staying);
        string[] replaced = [.. Enumerable.Range(0, 200).Select(number => $"replaced:{number}")];
        string[] removed = [.. Enumerable.Range(0, 200).Select(number => $"removed:{number}")];
        await client.SetManyAsync(replaced.Concat(removed).Select(key => KeyValuePair.Create(key, "old")));

        await store.KillAsync();
        await Task.WhenAll(replaced.Select(key => client.SetAsync(key, "new", new CacheEntryOptions { WriteBehind = true }).AsTask()));
        await Task.WhenAll(removed.Select(key => client.RemoveAsync(key, writeBehind: true).AsTask()));
        var move = isJoin ? moving.RestartAsync() : moving.StopAsync();
        var fewestHits = replaced.Length;
        for (var down = Stopwatch.GetTimestamp(); Stopwatch.GetElapsedTime(down) < Outage; await Task.Delay(2000))
        {
            fewestHits = Math.Min(fewestHits, await staying.CountHitsAsync(replaced, "new"));
        }

        stage.Check(fewestHits == replaced.Length, $"at least {fewestHits} of {replaced.Length} keys hit all through the outage");
        await store.RestartAsync();
        await move;
        await staying.SetAllAsync(Stage.KeysOf("probe"), "the store is back");
        await CheckAsync("once the store was back");

        await Task.WhenAll(new[] { staying, moving }.Where(silo => !silo.HasExited).Select(silo => silo.StopAsync()));
        await staying.RestartAsync();
        await CheckAsync("in the store");

        async Task CheckAsync(string when)
        {
            var sets = replaced.Length - await staying.CountHitsAsync(replaced, "new");
            var removals = (await Task.WhenAll(removed.Select(staying.GetAsync))).Count(value => value is not null);
            stage.Check(sets + removals == 0, $"{sets} sets and {removals} removals were undone {when}");
        }
    }

    /// <summary>Keys are removed while their slot of a three-master Redis Cluster is half moved.</summary>
    public static async Task MoveSlotAsync(Stage stage)
    {
        var nodes = await StartClusterAsync(stage);
        var silo = await stage.StartSiloAsync(StoreIn(nodes[0].Process));
        var keys = Stage.KeysOf("key");
        await silo.SetAllAsync(keys, "old");

        var slot = (int)nodes[0].Run("CLUSTER", "KEYSLOT", "{default}");
        var source = nodes[slot * Masters / Slots];
        var target = nodes.First(node => node != source);
        target.Run("CLUSTER", "SETSLOT", slot, "IMPORTING", source.Id);
        source.Run("CLUSTER", "SETSLOT", slot, "MIGRATING", target.Id);

        // The worst order: all that a write checks has moved, and the entries have not.
        Migrate(name => !keys.Any(key => name.EndsWith(key, StringComparison.Ordinal)));
        var removals = Task.WhenAll(keys.Select(silo.TryRemoveAsync));
        await Task.WhenAny(removals, Task.Delay(TimeSpan.FromSeconds(2)));
        Migrate(_ => true);
        foreach (var node in nodes.OrderBy(node => node != target))
        {
            node.Run("CLUSTER", "SETSLOT", slot, "NODE", target.Id);
        }

        var acknowledged = keys.Zip(await removals).Where(removal => removal.Second).Select(removal => removal.First).ToList();
        await silo.SetAllAsync(Stage.KeysOf("probe"), "writes work after the move");
        await silo.RestartAsync();
        var back = (await Task.WhenAll(acknowledged.Select(silo.GetAsync))).Count(value => value is not null);
        stage.Check(back == 0, $"{back} of {acknowledged.Count} keys whose removal was acknowledged came back, of {keys.Length} tried");

        void Migrate(Func<string, bool> isChosen)
        {
            var names = ((string[])source.Run("CLUSTER", "GETKEYSINSLOT", slot, 1000)!).Where(isChosen);
            source.Run("MIGRATE", ["127.0.0.1", target.Process.Port, "", 0, 5000, "KEYS", .. names]);
        }
    }

    private static string[] StoreIn(RedisServer redis) =>
        ["--AdaptiveCache:Store:Kind=redis", $"--AdaptiveCache:Store:ConnectionString={redis.ConnectionString}"];

    private static async Task<List<Master>> StartClusterAsync(Stage stage)
    {
        var nodes = new List<Master>();
        var firstBusPort = Machine.FreePort();
        for (var index = 0; index < Masters; index++)
        {
            var busPort = index == 0 ? firstBusPort : Machine.FreePort();
            var process = await stage.StartRedisAsync("--cluster-enabled", "yes", "--cluster-port", $"{busPort}");
            var connection = stage.Own(await ConnectionMultiplexer.ConnectAsync($"{process.ConnectionString},allowAdmin=true"));
            var node = new Master(process, connection.GetServer(process.ConnectionString));
            nodes.Add(node);
            node.Run("CLUSTER", ["ADDSLOTS", .. Enumerable.Range(0, Slots).Where(slot => slot * Masters / Slots == index).Cast<object>()]);
            node.Run("CLUSTER", "MEET", "127.0.0.1", nodes[0].Process.Port, firstBusPort);
        }

        await Eventually.HoldsAsync(() => nodes.TrueForAll(node => $"{node.Run("CLUSTER", "INFO")}".Contains("cluster_state:ok")));
        return nodes;
    }

    private sealed record Master(RedisServer Process, IServer Server)
    {
        public string Id => $"{Run("CLUSTER", "MYID")}";

        public RedisResult Run(string command, params object[] arguments) => Server.Execute(database: 0, command, arguments);
    }
}
