using System.Diagnostics.CodeAnalysis;
using StackExchange.Redis;

namespace Orleans.AdaptiveCache.Stores.Tests;

/// <summary>Three real masters, between which the cache's slot is moved by the steps of a reshard.</summary>
[SuppressMessage("Design", "CA1001", Justification = "xunit disposes of it through IAsyncLifetime.")]
public sealed class RedisClusterTests : IAsyncLifetime
{
    private const int Slots = 16384;

    private readonly List<ClusterNode> _nodes = [];
    private TestHost _host;
    private ClusterNode _source;
    private ClusterNode _target;
    private int _slot;

    public Task InitializeAsync() => Task.CompletedTask;

    public async Task DisposeAsync()
    {
        await (_host?.DisposeAsync() ?? ValueTask.CompletedTask);
        foreach (var node in _nodes)
        {
            await node.Admin.DisposeAsync();
            await node.Server.DisposeAsync();
        }
    }

    [RedisFact]
    public async Task Nothing_that_is_removed_or_replaced_while_the_slot_moves_comes_back()
    {
        await StartAsync();
        var pipeline = await _host.OpenAsync();
        string[] keys = ["removed", "replaced", "tagged", "kept"];
        await Task.WhenAll(keys.Select(key => pipeline.SetAsync(key, TestHost.Entry("old", $"tag-{key}"))));

        await BeginMoveAsync();
        await MoveKeysAsync(name => name.Contains("}:f:", StringComparison.Ordinal));
        var changes =
            Task.WhenAll(pipeline.RemoveAsync("removed"), pipeline.SetAsync("replaced", "new"), pipeline.RemoveByTagAsync("tag-tagged"));
        await Eventually.HoldsAsync(async () => changes.IsCompleted || await HasToldToWaitAsync());
        await EndMoveAsync();
        await changes;
        Assert.Equal<string[]>([null, "new", null, "old"], await Task.WhenAll(keys.Select(_host.StoredAsync)));

        // A listing that has begun on one node, and goes on at another, still finds every key.
        string[] many = [.. Enumerable.Range(0, 3000).Select(i => $"{i}")];
        await Task.WhenAll(many.Select(key => pipeline.SetAsync(key, "x")));
        var page = await _host.Store.ListKeysAsync(_host.Cache, tag: null, cursor: null, default);
        var listed = page.Keys.ToHashSet();
        (_source, _target) = (_target, _source);
        await BeginMoveAsync();
        await EndMoveAsync();
        while (page.Cursor is not null)
        {
            page = await _host.Store.ListKeysAsync(_host.Cache, tag: null, page.Cursor, default);
            listed.UnionWith(page.Keys);
        }

        Assert.Empty(many.Except(listed));
    }

    private async Task StartAsync()
    {
        for (var i = 0; i < 3; i++)
        {
            var bus = Machine.FreePort();
            var server = await RedisServer.StartAsync("--cluster-enabled", "yes", "--cluster-port", $"{bus}");
            var admin = await ConnectionMultiplexer.ConnectAsync(
                $"{server.ConnectionString},allowAdmin=true,connectTimeout=60000,asyncTimeout=60000,tiebreaker=,configChannel=");
            _nodes.Add(new ClusterNode(server, admin, bus));
            await _nodes[i].RunAsync("CLUSTER", "ADDSLOTSRANGE", i * Slots / 3, ((i + 1) * Slots / 3) - 1);
            await _nodes[i].RunAsync("CLUSTER", "SET-CONFIG-EPOCH", i + 1);
        }

        foreach (var node in _nodes[1..])
        {
            await node.RunAsync("CLUSTER", "MEET", "127.0.0.1", _nodes[0].Server.Port, _nodes[0].BusPort);
        }

        foreach (var node in _nodes)
        {
            await Eventually.HoldsAsync(
                async () => $"{await node.RunAsync("CLUSTER", "INFO")}".Contains("state:ok", StringComparison.Ordinal));
        }

        _host = new TestHost(services => services.AddAdaptiveCacheRedisStore(
            options => options.ConnectionString = $"{_nodes[0].Server.ConnectionString},connectTimeout=60000"));
        _slot = (int)await _nodes[0].RunAsync("CLUSTER", "KEYSLOT", $"{{{_host.Cache}}}");
        _source = _nodes[_slot * 3 / Slots];
        _target = _nodes.First(node => node != _source);
    }

    private async Task BeginMoveAsync()
    {
        await _target.RunAsync("CLUSTER", "SETSLOT", _slot, "IMPORTING", await _source.IdAsync());
        await _source.RunAsync("CLUSTER", "SETSLOT", _slot, "MIGRATING", await _target.IdAsync());
    }

    private async Task MoveKeysAsync(Func<string, bool> chosen)
    {
        var names = (string[])await _source.RunAsync("CLUSTER", "GETKEYSINSLOT", _slot, 100_000);
        await _source.RunAsync("MIGRATE", ["127.0.0.1", _target.Server.Port, "", 0, 60_000, "KEYS", .. names.Where(chosen)]);
    }

    private async Task EndMoveAsync()
    {
        await MoveKeysAsync(_ => true);
        foreach (var node in _nodes.Prepend(_source).Prepend(_target).Distinct())
        {
            await node.RunAsync("CLUSTER", "SETSLOT", _slot, "NODE", await _target.IdAsync());
        }
    }

    private async Task<bool> HasToldToWaitAsync() =>
        $"{await _source.RunAsync("INFO", "errorstats")}{await _target.RunAsync("INFO", "errorstats")}".Contains(
            "TRYAGAIN", StringComparison.Ordinal);

    private sealed record ClusterNode(RedisServer Server, ConnectionMultiplexer Admin, int BusPort)
    {
        public Task<RedisResult> RunAsync(string command, params object[] arguments) =>
            Admin.GetServer(Server.ConnectionString).ExecuteAsync(command, arguments);

        public async Task<string> IdAsync() => (string)await RunAsync("CLUSTER", "MYID");
    }
}
