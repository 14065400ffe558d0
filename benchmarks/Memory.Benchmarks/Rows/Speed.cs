using System.Runtime.CompilerServices;

namespace Orleans.AdaptiveCache.Memory.Benchmarks;

/// <summary>Keys a second. The servers take turns in short rounds, so that a change in the machine's speed meets them all.</summary>
internal static class Speed
{
    private const int KeyCount = 100_000;
    private const int KeysPerBatch = 16;
    private const int WarmUpBursts = 5;
    private const int Rounds = 15;

    private static readonly byte[] Value = CacheServer.CreateValue(256);
    private static readonly int[] Order = new Random(2).GetItems(Enumerable.Range(0, KeyCount).ToArray(), 1 << 22);

    private static readonly (string Name, Func<CacheServer, Workload> Create)[] Cases =
    [
        ("gets-256", server => new(256, Order, position => GetAsync(server, position))),
        ("sets-256", server => new(256, Order, position => server.SetAsync(Keys.Of(Order[position]), Value))),
        ("gets-16", server => new(16, Order, position => GetAsync(server, position))),
        ("batches-16", server => new(16, Order, position => GetManyAsync(server, position), KeysPerBatch)),
    ];

    public static async Task MeasureAsync(Bench bench)
    {
        var servers = new Dictionary<string, CacheServer>();
        try
        {
            foreach (var peer in bench.PeerNames.Except([Peers.Memcached]))
            {
                servers[peer] = await bench.StartAsync(peer, Bench.RoomyContainer);
                await servers[peer].FillAsync(first: 0, KeyCount, Value.Length);
            }

            foreach (var (name, create) in Cases)
            {
                await CompareAsync(bench, name, servers.ToDictionary(server => server.Key, server => create(server.Value)));
            }
        }
        finally
        {
            await Task.WhenAll(servers.Values.Select(server => server.DisposeAsync().AsTask()));
        }
    }

    private static async Task CompareAsync(Bench bench, string name, Dictionary<string, Workload> workloads)
    {
        var round = TimeSpan.FromMilliseconds(bench.Scaled(1000));

        // Each server's JIT compiler catches up during the pause and the others' bursts.
        for (var burst = 0; burst < WarmUpBursts; burst++)
        {
            foreach (var workload in workloads.Values)
            {
                await workload.MeasureAsync(round * 0.3);
            }

            await Task.Delay(round * 0.4);
        }

        var rates = workloads.Keys.ToDictionary(peer => peer, _ => new List<double>());
        for (var turn = 0; turn < Rounds; turn++)
        {
            foreach (var (peer, workload) in workloads)
            {
                rates[peer].Add((await workload.MeasureAsync(round)).KeysPerSecond);
            }
        }

        var medians = rates.ToDictionary(peer => peer.Key, peer => peer.Value.Order().ElementAt(Rounds / 2));
        foreach (var (peer, median) in medians)
        {
            var ratio = peer != Peers.Ours && medians.TryGetValue(Peers.Ours, out var ours) ? $"; ours is {ours / median:F2} x" : "";
            var range = $"{rates[peer].Min():N0} to {rates[peer].Max():N0}";
            bench.Print(peer, new Figure(Math.Round(median), $"{name}: {median:N0} keys a second ({range}){ratio}", name));
        }
    }

    [AsyncMethodBuilder(typeof(PoolingAsyncValueTaskMethodBuilder))]
    private static async ValueTask GetAsync(CacheServer server, int position) => Check(await server.GetAsync(Keys.Of(Order[position])));

    private static async ValueTask GetManyAsync(CacheServer server, int position) =>
        Array.ForEach(await server.GetManyAsync(Array.ConvertAll(Order[position..(position + KeysPerBatch)], key => Keys.Of(key))), Check);

    private static void Check(byte[]? value)
    {
        if (value?.Length != Value.Length)
        {
            throw new InvalidOperationException("A read missed, which would flatter the server.");
        }
    }
}
