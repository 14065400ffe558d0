using System.Diagnostics;
using System.Net;

namespace Orleans.AdaptiveCache.Chaos.Benchmarks;

/// <summary>Silos that lose the membership table, each other, or both.</summary>
internal static class MembershipFaults
{
    // Well past the time for which a silo may go on serving without being confirmed.
    private static readonly TimeSpan Watch = TimeSpan.FromSeconds(15);

    /// <summary>Two of three silos lose Redis and the third silo, but not each other.</summary>
    public static async Task SplitAsync(Stage stage)
    {
        var redis = await stage.StartRedisAsync();
        var toRedis = stage.Own(new Relay(Machine.FreePort(), redis.Port));
        var (third, toThird) = await stage.StartBehindRelayAsync("Silo", Stage.Membership(redis.Port));
        var (first, toFirst) = await stage.StartBehindRelayAsync("Silo", Stage.Membership(toRedis.Port));
        var (second, toSecond) = await stage.StartBehindRelayAsync("Silo", Stage.Membership(toRedis.Port));
        await Eventually.HoldsAsync(() => SiloCalls.AreOneClusterAsync(first, second, third));
        var planted = await PlantedKeys.PlantAsync(stage, third, first, second, third);
        var traffic = stage.Own(new CrossTraffic(writers: [first, third], readers: [first, second, third]));
        await Task.WhenAll(traffic.WaitForWritesAsync(first), traffic.WaitForWritesAsync(third));

        toRedis.Cut();
        toThird.Cut();
        toFirst.CutFrom(third);
        toSecond.CutFrom(third);
        var cut = Stopwatch.GetTimestamp();
        await traffic.WaitForWritesAsync(third);
        stage.Note($"the silo that has Redis served every partition after {Stopwatch.GetElapsedTime(cut).TotalSeconds:F0} s");
        await Task.Delay(Watch);
        await CheckUnreadyAsync(stage, first, second);
        await traffic.StopAndCheckAsync(stage);
        await (planted?.CheckAsync() ?? Task.CompletedTask);
    }

    /// <summary>Silos lose Redis, stall, are declared dead, and run again.</summary>
    public static async Task StallAsync(Stage stage, int stalledCount)
    {
        var redis = await stage.StartRedisAsync();
        var toRedis = stage.Own(new Relay(Machine.FreePort(), redis.Port));
        var stalled = await Task.WhenAll(
            Enumerable.Range(0, stalledCount).Select(_ => stage.StartSiloAsync(Stage.Membership(toRedis.Port))));

        // A lone silo is the harder case if it never hears of its successor. A pair is, if it is a majority of the cluster that it knew.
        var survivor = stalledCount > 1 ? await stage.StartSiloAsync(Stage.Membership(redis.Port)) : null;
        var planted = survivor is null ? null : await PlantedKeys.PlantAsync(stage, survivor, [survivor, .. stalled]);
        var keys = Stage.KeysOf("key");
        await stalled[0].SetAllAsync(keys, "old");

        toRedis.Cut();
        Array.ForEach(stalled, silo => silo.Signal("STOP"));
        survivor ??= await stage.StartSiloAsync(Stage.Membership(redis.Port));
        await survivor.SetAllAsync(keys, "new");
        Array.ForEach(stalled, silo => silo.Signal("CONT"));

        var stale = 0;
        for (var woken = Stopwatch.GetTimestamp(); Stopwatch.GetElapsedTime(woken) < Watch; await Task.Delay(250))
        {
            stale += (await Task.WhenAll(stalled.Select(silo => silo.CountHitsAsync(keys, "old")))).Sum();
        }

        stage.Check(stale == 0, $"{stale} reads through a woken silo gave the replaced value");
        await CheckUnreadyAsync(stage, stalled);
        stage.Check(await survivor.CountHitsAsync(keys, "new") == keys.Length, "the survivor kept the new values");
        await (planted?.CheckAsync() ?? Task.CompletedTask);
    }

    /// <summary>The membership Redis restarts without its data, and after a delay a silo is added.</summary>
    public static async Task EmptyTableAsync(Stage stage, TimeSpan delay)
    {
        var redis = await stage.StartRedisAsync();
        var old = await Task.WhenAll(
            stage.StartSiloAsync(Stage.Membership(redis.Port)), stage.StartSiloAsync(Stage.Membership(redis.Port)));
        var added = stage.CreateSilo(Stage.Membership(redis.Port));
        ServerProcess[] all = [.. old, added];

        // If the new silo comes first, both old ones end, and with them every copy.
        var planted = delay > TimeSpan.Zero ? await PlantedKeys.PlantAsync(stage, old[0], old) : null;
        var traffic = stage.Own(new CrossTraffic(writers: [old[0], added], readers: all));
        await traffic.WaitForWritesAsync(old[0]);

        await redis.RestartAsync();
        var emptied = Stopwatch.GetTimestamp();
        await Task.Delay(delay);
        await added.RestartAsync();

        // A server that finds itself outside the cluster exits, and whatever supervises it starts it again.
        var restarts = 0;
        await Eventually.HoldsAsync(
            async () =>
            {
                foreach (var silo in all.Where(silo => silo.HasExited))
                {
                    restarts++;
                    await silo.RestartAsync();
                }

                await Task.Delay(250);
                return await SiloCalls.AreOneClusterAsync(all);
            },
            "the three silos are one cluster");
        stage.Note($"one cluster {Stopwatch.GetElapsedTime(emptied).TotalSeconds:F0} s later, after {restarts} restarts");
        await Task.WhenAll(traffic.WaitForWritesAsync(old[0]), traffic.WaitForWritesAsync(added));
        await traffic.StopAndCheckAsync(stage);
        await (planted?.CheckAsync() ?? Task.CompletedTask);
    }

    /// <summary>Redis is down, and the silos reach each other.</summary>
    public static async Task OutageAsync(Stage stage, TimeSpan duration)
    {
        var redis = await stage.StartRedisAsync("--appendonly", "yes");
        var silos = await Task.WhenAll(Enumerable.Range(0, 3).Select(_ => stage.StartSiloAsync(Stage.Membership(redis.Port))));
        await Eventually.HoldsAsync(() => SiloCalls.AreOneClusterAsync(silos));
        var keys = Stage.KeysOf("key");
        await silos[0].SetAllAsync(keys, "kept");

        await redis.KillAsync();
        var reads = 0;
        var hits = 0;
        for (var killed = Stopwatch.GetTimestamp(); Stopwatch.GetElapsedTime(killed) < duration; await Task.Delay(1000))
        {
            hits += (await Task.WhenAll(silos.Select(silo => silo.CountHitsAsync(keys, "kept")))).Sum();
            reads += silos.Length * keys.Length;
        }

        stage.Check(hits == reads, $"{hits} of {reads} reads hit in {duration.TotalMinutes} minutes without Redis");
        await redis.RestartAsync();
        await Eventually.HoldsAsync(() => SiloCalls.AreOneClusterAsync(silos));
        stage.Check(await silos[0].CountHitsAsync(keys, "kept") == keys.Length, "the entries outlasted its return");
    }

    private static async Task CheckUnreadyAsync(Stage stage, params ServerProcess[] silos)
    {
        foreach (var silo in silos)
        {
            var (status, body) = await silo.CallAsync(HttpMethod.Get, "/readyz");
            var state = silo.HasExited ? "has exited" : $"answers /readyz with {(int?)status}: {body.ReplaceLineEndings(". ")}";
            stage.Check(silo.HasExited || status == HttpStatusCode.ServiceUnavailable, $"a cut-off silo {state}");
        }
    }
}
