namespace Orleans.AdaptiveCache.Client.Tests;

public sealed class RecoveryTests
{
    [Fact]
    public async Task No_call_fails_or_is_reordered_in_a_rolling_restart_and_a_crash_heals_by_itself()
    {
        await using var cluster = await CacheCluster.StartAsync(2, silo => silo.AddAdaptiveCache(cache => cache.PartitionCount = 16));
        using var cache = new AdaptiveCacheClient(cluster.Grains, ClientTest.BePatient(new()));
        using var near = new AdaptiveCacheClient(
            cluster.Grains, ClientTest.BePatient(new() { NearCache = { Capacity = 1 << 20, Lease = TimeSpan.FromDays(1) } }));
        string[] keys = [.. Enumerable.Range(0, 200).Select(i => $"kept{i}")];
        await cache.SetManyAsync(keys.Select(key => KeyValuePair.Create(key, 1)));
        await near.GetManyAsync<int>(keys);
        using var done = new CancellationTokenSource();
        var traffic = Task.WhenAll(
            Enumerable.Range(0, 16).Select(caller => CountAsync(caller % 2 == 0 ? cache : near, $"counter{caller}", done.Token)));

        foreach (var old in cluster.Silos)
        {
            await cluster.AddSiloAsync();
            await cluster.SettleAsync();
            await cluster.StopAsync(old);
        }

        await done.CancelAsync();
        Assert.DoesNotContain(0, await traffic);
        Assert.All(await cache.GetManyAsync<int>(keys), lookup => Assert.Equal(1, lookup.Value));

        await cluster.KillAsync(cluster.Silos[0]);

        await Eventually.HoldsAsync(async () => await cache.SetManyAsync(keys.Select(key => KeyValuePair.Create(key, 2))) == keys.Length);
        await Eventually.HoldsAsync(async () => (await near.GetManyAsync<int>(keys)).All(lookup => lookup.Value == 2));
    }

    /// <summary>Keeps several writes and reads of one key in flight, each read right behind its write.</summary>
    private static async Task<int> CountAsync(AdaptiveCacheClient cache, string key, CancellationToken done)
    {
        var inFlight = new Queue<(int Expected, Task Write, Task<int> Read)>();
        var count = 0;
        while (!done.IsCancellationRequested || inFlight.Count > 0)
        {
            if (inFlight.Count < 4 && !done.IsCancellationRequested)
            {
                inFlight.Enqueue(
                    (++count, cache.SetAsync(key, count, cancellationToken: default).AsTask(), cache.GetAsync<int>(key, default).AsTask()));
                continue;
            }

            var (expected, write, read) = inFlight.Dequeue();
            await write;
            Assert.Equal(expected, await read);

            // Leaves the silos some processor time to start and stop in.
            await Task.Delay(1, CancellationToken.None);
        }

        return count;
    }
}
