using System.Diagnostics;

namespace Orleans.AdaptiveCache.Chaos.Benchmarks;

/// <summary>What can happen to three silos with backups and no store, under load, one event after another on the same cluster.</summary>
internal sealed class BackupEvents(
    Report report, Deployment cluster, AdaptiveCacheClient[] clients, CachePartitionMap partitions, bool isShort)
{
    private const int ValueBytes = 1000;

    private readonly History _history = new();
    private readonly string[] _residents = [.. Enumerable.Range(0, isShort ? 20_000 : 100_000).Select(number => $"resident:{number}")];

    private AdaptiveCacheClient Client => clients[0];

    public static async Task RunAsync(Report report, bool isShort)
    {
        Console.WriteLine("Three silos with backups, memory only");
        await using var cluster = await Deployment.CreateAsync("--AdaptiveCache:Backups=1");
        await Task.WhenAll(cluster.AddSiloAsync(), cluster.AddSiloAsync(), cluster.AddSiloAsync());
        AdaptiveCacheClient[] clients = [await cluster.ConnectAsync(), await cluster.ConnectAsync()];
        await cluster.WaitForCopiesAsync();
        await new BackupEvents(report, cluster, clients, await cluster.Grains.GetCachePartitionsAsync(), isShort).RunAsync();
    }

    private static bool IsOn(ServerProcess silo, string? address) => address is not null && Deployment.IsAt(silo, address);

    private async Task RunAsync()
    {
        foreach (var keys in _residents.Chunk(2000))
        {
            await Client.SetManyAsync(keys.Select(key => KeyValuePair.Create(key, new byte[ValueBytes])));
        }

        await UnderLoadAsync("kill -9 of one silo, and of another once the copies are whole", async () =>
        {
            await KillAsync(cluster.Silos[0]);
            await KillAsync(cluster.Silos[1]);
        });
        if (isShort)
        {
            return;
        }

        await UnderLoadAsync("Two silos join the last one, and then a rolling restart", RollAsync, mayFail: false);
        await UnderLoadAsync("The hit rate around a kill -9", MeasureHitRateAsync);
        await UnderLoadAsync("kill -9 of a holder while copies are made", () => KillInJoinAsync(isHandOver: false, isJoiner: false));
        await UnderLoadAsync("kill -9 of the receiver during hand-overs", () => KillInJoinAsync(isHandOver: true, isJoiner: true));
        await UnderLoadAsync("kill -9 of a giver during hand-overs", () => KillInJoinAsync(isHandOver: true, isJoiner: false));
        await UnderLoadAsync("A silo is frozen until it is declared dead", FreezeAsync);
        await KillBeforeWholeAsync();
    }

    private Traffic StartTraffic() => new(_history, clients, partitions, _residents, TimeSpan.FromMilliseconds(isShort ? 16 : 4));

    private async Task UnderLoadAsync(string name, Func<Task> happen, bool mayFail = true)
    {
        Console.WriteLine($"  {name}");
        var traffic = StartTraffic();
        await Task.Delay(TimeSpan.FromSeconds(1));
        await happen();
        await traffic.StopAndCheckAsync(report, mayFail);
        await Audit.CheckWritesAsync(report, _history, Client);
        report.Record("backupsKept", await Audit.CheckKeptAsync(report, Client, _residents, 1), Math.Min);
    }

    private async Task KillAsync(ServerProcess victim)
    {
        var killed = Stopwatch.GetTimestamp();
        await victim.KillAsync();
        await CheckRecoveryAsync(killed);
    }

    private async Task CheckRecoveryAsync(long failed, ServerProcess? frozen = null)
    {
        var served = await Audit.MeasureRecoveryAsync(clients, partitions, failed);
        var text = $"every partition took writes and reads again after {served:F1} s";
        if (frozen is null)
        {
            report.Check(served <= 10, text);
            report.Record("backupsRecoverySeconds", served, Math.Max);
        }
        else
        {
            // Its connections stay open, so calls that clients have sent through it end only by their timeout.
            Report.Note(text);
            frozen.Signal("CONT");
            await Eventually.HoldsAsync(() => frozen.HasExited);
        }

        if (cluster.Silos.Count(silo => !silo.HasExited) > 1)
        {
            await cluster.WaitForCopiesAsync();
            var whole = Stopwatch.GetElapsedTime(failed).TotalSeconds;
            report.Check(whole <= 30, $"the copies of {_residents.Length} entries of {ValueBytes} bytes were whole after {whole:F1} s");
            report.Record("backupsWholeSeconds", whole, Math.Max);
        }
    }

    private async Task RestoreAsync()
    {
        await Task.WhenAll(cluster.Silos.Where(silo => silo.HasExited).Select(silo => silo.RestartAsync()));
        await cluster.WaitForCopiesAsync();
    }

    private async Task RollAsync()
    {
        await RestoreAsync();
        foreach (var silo in cluster.Silos)
        {
            await silo.StopAsync();
            await silo.RestartAsync();
        }

        await cluster.WaitForCopiesAsync();
    }

    private async Task MeasureHitRateAsync()
    {
        var before = await ReadThroughAsync(TimeSpan.FromSeconds(15));
        var reading = ReadThroughAsync(TimeSpan.FromMinutes(1));
        await KillAsync(cluster.Silos[2]);
        var after = await reading;
        report.Check(before - after <= 2, $"the hit rate was {before:F2}% before, and {after:F2}% in the minute after");
        report.Record("backupsHitRatePointsLost", before - after, Math.Max);
        await RestoreAsync();
    }

    /// <summary>Reads as an application does, setting what it misses. A tenth of its keys are new, and a failed call is a miss.</summary>
    private async Task<double> ReadThroughAsync(TimeSpan duration)
    {
        var start = Stopwatch.GetTimestamp();
        var reads = 0;
        var hits = 0;
        await Task.WhenAll(Enumerable.Range(0, 4).Select(async _ =>
        {
            for (var number = 0; Stopwatch.GetElapsedTime(start) < duration; number++, await Task.Delay(4))
            {
                var isNew = number % 10 == 0;
                var key = isNew ? $"new:{Guid.NewGuid():N}" : _residents[Random.Shared.Next(_residents.Length)];
                Interlocked.Increment(ref reads);
                try
                {
                    if (await Client.GetAsync<byte[]>(key) is not null)
                    {
                        Interlocked.Increment(ref hits);
                    }
                    else
                    {
                        await Client.SetAsync(key, new byte[ValueBytes]);
                    }
                }
                catch (CacheUnavailableException)
                {
                    // It has been counted as a read.
                }
            }
        }));
        return 100.0 * hits / reads;
    }

    private async Task KillInJoinAsync(bool isHandOver, bool isJoiner)
    {
        var joiner = cluster.Silos[0];
        await joiner.StopAsync();
        await cluster.WaitForCopiesAsync();
        var starting = joiner.RestartAsync();
        var share = partitions.Partitions.Count / cluster.Silos.Count;
        var progress = 0;
        await cluster.WaitForAsync(statistics =>
        {
            var joined = statistics.Silos.FirstOrDefault(silo => IsOn(joiner, silo.Silo));
            progress = (isHandOver ? joined?.PartitionCount : statistics.Partitions.Count(held => IsOn(joiner, held.BackupSilo))) ?? 0;
            return isHandOver ? progress > 0 : joined?.BackupCount > 0;
        });
        var killed = Stopwatch.GetTimestamp();
        await (isJoiner ? joiner : cluster.Silos[1]).KillAsync();
        report.Check(progress < share, $"the joiner had {progress} of its {share} or more {(isHandOver ? "partitions" : "copies")}");
        await CheckRecoveryAsync(killed);
        await starting.ConfigureAwait(isJoiner ? ConfigureAwaitOptions.SuppressThrowing : ConfigureAwaitOptions.None);
        await RestoreAsync();
    }

    private async Task FreezeAsync()
    {
        var frozen = Stopwatch.GetTimestamp();
        cluster.Silos[0].Signal("STOP");
        await CheckRecoveryAsync(frozen, cluster.Silos[0]);
        await RestoreAsync();
    }

    // Two failures lose what only those two silos had, and must still bring back no old value.
    private async Task KillBeforeWholeAsync()
    {
        Console.WriteLine("  kill -9 of one silo, and of another in the middle of making the new copies");
        var traffic = StartTraffic();
        var survivor = cluster.Silos[2];
        await cluster.Silos[0].KillAsync();
        var seen = await cluster.WaitForAsync(
            statistics => statistics.Silos.Count == 2 && statistics.Partitions.Count == partitions.Partitions.Count);
        await cluster.Silos[1].KillAsync();
        var exposed = seen.Partitions.Count(partition => partition.BackupSilo is null);
        report.Check(exposed > 0, $"{exposed} of {seen.Partitions.Count} partitions had no current copy");
        await Audit.MeasureRecoveryAsync(clients, partitions, Stopwatch.GetTimestamp());
        await traffic.StopAndCheckAsync(report, mayFail: true);
        var safe = Array.FindAll(_residents, key => seen.Partitions[CachePartitionMap.IndexOf(key, seen.Partitions.Count)] is var partition
            && (IsOn(survivor, partition.Silo) || IsOn(survivor, partition.BackupSilo)));
        await Audit.CheckKeptAsync(report, Client, safe, 1, "entries that the last silo had, or had a current copy of,");
    }
}
