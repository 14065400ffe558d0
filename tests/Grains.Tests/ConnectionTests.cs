using System.Collections.Concurrent;
using Orleans.AdaptiveCache.Connections;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Grains.Tests;

[Collection(nameof(SharedCluster))]
public sealed class ConnectionTests(SharedCluster shared)
{
    private readonly CacheConnection _connection = shared.Cluster.Connect();

    [Fact]
    public async Task A_batch_of_any_size_runs_in_order_and_a_bad_operation_fails_alone()
    {
        var keys = Shorthand.Keys(15_000, "ordered/ключ ");
        CacheOperation[] operations = [CacheOperation.Get(
            "\uD800"), .. keys.SelectMany(key => new[] { CacheOperation.Set(key, key.Bytes()), CacheOperation.Get(key) })];

        var results = await _connection.ExecuteAsync(operations, CacheCluster.Timeout);

        Assert.Contains("not valid Unicode", Assert.IsType<ArgumentException>(results[0].ToException()).Message);
        Assert.Equal(keys, results.Where(result => result.Status == ResultStatus.Found).Select(result => result.Value.Text()));
    }

    [Fact]
    public async Task Values_that_add_up_to_more_than_a_message_can_hold_all_arrive()
    {
        await _connection.RunAsync(CacheOperation.Set("large", new byte[4 << 20]));

        var results = await _connection.RunAsync(Enumerable.Repeat(CacheOperation.Get("large"), 27));

        Assert.All(results, result => Assert.Equal(4 << 20, result.Value.Length));
    }

    [Fact]
    public async Task A_batch_runs_once_however_often_it_arrives_and_never_after_its_sender_gave_up()
    {
        var layout = await _connection.GetLayoutAsync(CacheCluster.Timeout);
        var endpoint = shared.Cluster.Grains.GetGrain<ICacheEndpoint>(
            CacheAddresses.Endpoint(layout.Owners[layout.PartitionOf("once")], 0));
        async Task<CacheResult> SendAsync(BatchId id, string value) =>
            (await endpoint.ExecuteAsync(new CacheBatch(CacheCluster.Default, 4, id, [CacheOperation.Set("once", value.Bytes())])))
                .Results.Single();

        var first = await SendAsync(new(Sender: 1, Number: 0, Floor: 0), "first");
        await SendAsync(new(1, 1, 0), "second");
        Assert.Equal(first, await SendAsync(new(1, 0, 0), "first"));
        Assert.Equal("second", (await _connection.RunAsync(CacheOperation.Get("once"))).Value.Text());

        await SendAsync(new(1, 3, 3), "fourth");
        Assert.Equal(ResultStatus.Retry, (await SendAsync(new(1, 2, 0), "third")).Status);
        Assert.Equal("fourth", (await _connection.RunAsync(CacheOperation.Get("once"))).Value.Text());
    }

    [Fact]
    public async Task A_wrong_layout_is_corrected_by_redirects()
    {
        var layout = await _connection.GetLayoutAsync(CacheCluster.Timeout);
        var keys = Shorthand.Keys(50, "redirected");
        await _connection.FillAsync(keys);
        for (var partition = 0; partition < 4; partition++)
        {
            _connection.Router.Redirect(partition, layout.Silos.First(silo => !silo.Equals(layout.Owners[partition])));
        }

        Assert.Equal(keys, await _connection.ReadAsync(keys));
        Assert.Equal(layout.Owners, _connection.Layout.Owners);
    }

    [Fact]
    public async Task A_pending_result_is_collected_later()
    {
        await _connection.RunAsync(
            CacheOperation.GetOrLease("awaited", TimeSpan.FromMinutes(1), new() { Tags = new List<string> { "tag" }.AsReadOnly() }));

        var results = await _connection.SendAsync(
            [CacheOperation.Get("awaited"), CacheOperation.WaitForLoad("awaited")], CacheCluster.Timeout);

        Assert.Equal([ResultStatus.Missing, ResultStatus.Pending], results.Select(result => result.Status));
        Assert.Equal(ResultStatus.Done, (await results[1].Later).Status);
    }

    [Fact]
    public async Task A_watcher_hears_of_changes_on_every_silo()
    {
        var listener = new Listener();
        var keys = Shorthand.Keys(20, "watched");
        using var stop = new CancellationTokenSource();
        var watching = _connection.WatchAsync(listener, stop.Token);
        await Eventually.HoldsAsync(() => listener.Resets.Count == 2);
        await _connection.RunAsync(keys.Select(key => CacheOperation.Set(key, [], watch: true)));

        await shared.Cluster.Connect().RunAsync(keys.Select(key => CacheOperation.Remove(key)));

        await Eventually.HoldsAsync(() => listener.Keys.Order().SequenceEqual(keys.Order()));
        await _connection.BroadcastAsync(CacheOperation.Clear, CacheCluster.Timeout);
        await Eventually.HoldsAsync(() => listener.Resets.Count >= 4);
        await stop.CancelAsync();
        await watching;
    }

    private sealed class Listener : IInvalidationListener
    {
        public ConcurrentBag<string> Keys { get; } = [];

        public ConcurrentBag<bool> Resets { get; } = [];

        public void OnInvalidated(string key, long version) => Keys.Add(key);

        public void OnInvalidatedAll() => Resets.Add(true);
    }
}
