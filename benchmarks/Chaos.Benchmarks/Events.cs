using System.Diagnostics;

namespace Orleans.AdaptiveCache.Chaos.Benchmarks;

/// <summary>What can happen to three silos under load, one event after another on the same cluster.</summary>
internal sealed class Events(
    Report report, Deployment cluster, AdaptiveCacheClient[] clients, CachePartitionMap partitions, bool withStore, bool isShort)
{
    private readonly History _history = new();
    private readonly string[] _residents = [.. Enumerable.Range(0, isShort ? 20_000 : 100_000).Select(number => $"resident:{number}")];

    private AdaptiveCacheClient Client => clients[0];

    public static async Task RunAsync(Report report, bool withStore, bool isShort)
    {
        Console.WriteLine(withStore ? "Three silos, writing through to Redis" : "Three silos, memory only");
        await using var cluster = await Deployment.CreateAsync($"--AdaptiveCache:Store:Kind={(withStore ? "redis" : "none")}");
        await Task.WhenAll(cluster.AddSiloAsync(), cluster.AddSiloAsync(), cluster.AddSiloAsync());
        AdaptiveCacheClient[] clients = [await cluster.ConnectAsync(), await cluster.ConnectAsync()];
        await cluster.SettleAsync();
        await new Events(report, cluster, clients, await cluster.Grains.GetCachePartitionsAsync(), withStore, isShort).RunAsync();
    }

    private async Task RunAsync()
    {
        await FillAsync();
        await UnderLoadAsync("Rolling restart", RollAsync, mayFail: false);
        await UnderLoadAsync("A fourth silo joins", JoinAsync, mayFail: false);
        await UnderLoadAsync("kill -9 of the coordinator's silo", traffic => CrashAsync(traffic, ofCoordinator: true), mayFail: true);
        if (!isShort)
        {
            await FillAsync();
            await UnderLoadAsync("kill -9 of another silo", traffic => CrashAsync(traffic, ofCoordinator: false), mayFail: true);
        }

        await FillAsync();
        await UnderLoadAsync("Redis is down", LoseRedisAsync, mayFail: withStore);
        await UnderLoadAsync("A silo is frozen until it is declared dead", FreezeAsync, mayFail: true);
        if (withStore)
        {
            Console.WriteLine("  kill -9 of every silo, so that only the store is left");
            await Task.WhenAll(cluster.Silos.Select(silo => silo.KillAsync()));
            await Task.WhenAll(cluster.Silos.Select(silo => silo.RestartAsync()));
            await MeasureRecoveryAsync(Stopwatch.GetTimestamp());
            await AuditAsync();
        }

        await SabotageAsync();
    }

    // The short form leaves more of the processor to silos that are starting.
    private Traffic StartTraffic(History history) =>
        new(history, clients, partitions, _residents, TimeSpan.FromMilliseconds(isShort ? 16 : 4));

    private async Task UnderLoadAsync(string name, Func<Traffic, Task> happen, bool mayFail)
    {
        Console.WriteLine($"  {name}");
        var traffic = StartTraffic(_history);
        await Task.Delay(TimeSpan.FromSeconds(1));
        await happen(traffic);
        await traffic.StopAndCheckAsync(report, mayFail);
        if (withStore)
        {
            await AuditAsync();
        }
    }

    private async Task RollAsync(Traffic traffic)
    {
        foreach (var silo in cluster.Silos)
        {
            await silo.StopAsync();
            await silo.RestartAsync();
        }

        await cluster.SettleAsync();
        report.Record("rollingRestartKept", await CheckKeptAsync(_residents, 0.99), Math.Min);
    }

    private async Task JoinAsync(Traffic traffic)
    {
        var before = await cluster.SettleAsync();
        var fourth = await cluster.AddSiloAsync();
        var after = await cluster.SettleAsync();
        var counts = after.Silos.Select(silo => silo.PartitionCount).ToList();
        var moved = before.Partitions.Zip(after.Partitions).Count(pair => pair.First.Silo != pair.Second.Silo);
        report.Check(counts.Max() - counts.Min() <= 1, $"partitions per silo: {string.Join(", ", counts)}; {moved} moved");
        report.Record("joinKept", await CheckKeptAsync(_residents, 0.99), Math.Min);

        await fourth.StopAsync();
        cluster.Silos.Remove(fourth);
        await fourth.DisposeAsync();
    }

    private async Task CrashAsync(Traffic traffic, bool ofCoordinator)
    {
        var before = await cluster.SettleAsync();
        var coordinator = await cluster.Grains.GetGrain<IManagementGrain>(0).GetActivationAddress(cluster.Grains.GetCacheCoordinator());
        var victim = cluster.Silos.First(silo => Deployment.IsAt(silo, coordinator!.ToParsableString()) == ofCoordinator);

        var killed = Stopwatch.GetTimestamp();
        await victim.KillAsync();
        var seconds = await MeasureRecoveryAsync(killed);
        report.Check(
            seconds <= 30,
            $"every partition served again after {seconds:F1} s; " +
            $"the slowest GetOrCreateAsync took {traffic.SlowestLoad.TotalSeconds:F1} s");
        report.Record("crashRecoverySeconds", seconds, Math.Max);

        await cluster.SettleAsync();
        await CheckKeptAsync(
            Array.FindAll(_residents, key => !Deployment.IsAt(victim, HolderOf(key, before))), 1, "the other silos' entries");
        await victim.RestartAsync();
        await cluster.SettleAsync();
    }

    private async Task LoseRedisAsync(Traffic traffic)
    {
        var seconds = isShort ? 8 : 30;
        var worstSecond = long.MaxValue;
        await cluster.Redis.KillAsync();
        for (var second = 0; second < seconds; second++)
        {
            var hits = traffic.Hits;
            await Task.Delay(TimeSpan.FromSeconds(1));
            worstSecond = Math.Min(worstSecond, traffic.Hits - hits);
        }

        report.Check(worstSecond > 0, $"hits went on for all {seconds} s: one paced caller had at least {worstSecond} a second");
        await cluster.Redis.RestartAsync();
        Report.Note($"writes worked again {await MeasureRecoveryAsync(Stopwatch.GetTimestamp()):F1} s after Redis was back");
        await cluster.SettleAsync();
        report.Check(cluster.Silos.TrueForAll(silo => !silo.HasExited), "all silos are running");
        await CheckKeptAsync(_residents, 1);
    }

    private async Task FreezeAsync(Traffic traffic)
    {
        var before = await cluster.SettleAsync();
        var victim = cluster.Silos[0];
        victim.Signal("STOP");
        Report.Note($"every partition served again after {await MeasureRecoveryAsync(Stopwatch.GetTimestamp()):F1} s");

        // Its keys get newer values and then keep them, so that whatever it writes on waking would show.
        await Task.Delay(TimeSpan.FromSeconds(2));
        await traffic.StopWritingAsync();

        // These wait in its socket, and are the first thing that it sees, before any news of its death.
        var ambush = Traffic.HotKeys.Where(key => Deployment.IsAt(victim, HolderOf(key, before)))
            .Select(key => traffic.ReadAsync("woken", key, victim.GetAsync))
            .ToList();
        await Task.Delay(TimeSpan.FromMilliseconds(200));
        victim.Signal("CONT");
        await Eventually.HoldsAsync(() => victim.HasExited);
        var answered = (await Task.WhenAll(ambush)).Count(isAnswered => isAnswered);
        Report.Note($"it answered {answered} of {ambush.Count} reads that were waiting for it, and exited");
    }

    // The checker must notice a stale value and a lost write that are planted behind the recording clients' backs.
    private async Task SabotageAsync()
    {
        Console.WriteLine("  Proof that the checker can fail");
        var history = new History();
        var traffic = StartTraffic(history);
        await Eventually.HoldsAsync(() => history.Count > 1000);
        await traffic.StopAsync();
        var contents = await Audit.ReadAllAsync(history, Client);
        var present = contents.Where(entry => entry.Value is not null).Select(entry => entry.Key).ToList();
        var lostBefore = history.CountLostWrites(contents);
        var since = Stopwatch.GetTimestamp();

        await Client.SetAsync(present[0], "0");
        await Client.RemoveAsync(present[1]);
        await traffic.ReadAsync("get", present[0], key => Client.GetAsync<string>(key).AsTask());

        var stale = history.FindStaleReads(since).Count;
        var lost = history.CountLostWrites(await Audit.ReadAllAsync(history, Client));
        report.Check(
            (lostBefore, stale, lost) == (0, 1, 2),
            $"after an old value and a removal were planted, it found {stale} stale read and {lost} lost writes");
    }

    private static string HolderOf(string key, ClusterCacheStatistics statistics) =>
        statistics.Partitions[CachePartitionMap.IndexOf(key, statistics.Partitions.Count)].Silo;

    private async Task FillAsync()
    {
        var value = new byte[1000];
        foreach (var keys in _residents.Chunk(2000))
        {
            await Client.SetManyAsync(keys.Select(key => KeyValuePair.Create(key, value)));
        }
    }

    private Task<double> CheckKeptAsync(string[] keys, double least, string what = "entries") =>
        Audit.CheckKeptAsync(report, Client, keys, least, what);

    private Task<double> MeasureRecoveryAsync(long since) => Audit.MeasureRecoveryAsync(clients, partitions, since);

    private Task AuditAsync() => Audit.CheckWritesAsync(report, _history, Client);
}
