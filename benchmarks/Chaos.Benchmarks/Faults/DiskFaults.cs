using System.Security.Cryptography;

namespace Orleans.AdaptiveCache.Chaos.Benchmarks;

/// <summary>The disk store's volume fills, or its folder is deleted.</summary>
internal static class DiskFaults
{
    private const string VolumeVariable = "ADAPTIVE_CACHE_SMALL_VOLUME";

    // Enough to fill a small volume, and a bound in case the variable names a large one.
    private const int MaxSetsOfASize = 1000;

    public static async Task FillVolumeAsync(Stage stage)
    {
        if (Environment.GetEnvironmentVariable(VolumeVariable) is not { } volume)
        {
            stage.Note($"skipped: {VolumeVariable} must name a volume of 10 to 100 MB");
            return;
        }

        var silo = await StartAsync(stage, stage.CreateFolder(volume));
        await FillAsync(silo);
        var removals = await Task.WhenAll(Enumerable.Range(0, 5).Select(number => silo.TryRemoveAsync($"200000:{number}")));
        stage.Check(removals.All(isAcknowledged => isAcknowledged), "removals work on a full volume");

        await FillAsync(silo);
        await silo.RestartAsync();
        stage.Check(await silo.TryRemoveAsync("200000:5"), "so does one after a restart");
        stage.Check(await silo.TryClearAsync(), "so does a clear");
        stage.Check(await silo.TrySetAsync("after", RandomNumberGenerator.GetHexString(200_000)), "and then a set");
    }

    public static async Task DeleteFolderAsync(Stage stage)
    {
        var folder = Path.Combine(stage.CreateFolder(), "store");
        var silo = await StartAsync(stage, folder);
        await silo.SetAllAsync(["before"], "value");

        Directory.Delete(folder, recursive: true);
        await silo.CountHitsAsync(["absent"], "value");
        var acknowledged = new List<string>();
        foreach (var key in Stage.KeysOf("key"))
        {
            if (await silo.TrySetAsync(key, "value"))
            {
                acknowledged.Add(key);
            }
        }

        await silo.RestartAsync();
        var kept = await silo.CountHitsAsync(acknowledged, "value");
        stage.Check(kept == acknowledged.Count, $"{kept} of {acknowledged.Count} writes acknowledged after the deletion outlasted a kill");
    }

    private static Task<ServerProcess> StartAsync(Stage stage, string folder) =>
        stage.StartSiloAsync("--AdaptiveCache:Store:Kind=disk", $"--AdaptiveCache:Store:Path={folder}");

    // Ever smaller values, each size until it is refused.
    private static async Task FillAsync(ServerProcess silo)
    {
        foreach (var size in (int[])[200_000, 20_000, 2000])
        {
            for (var number = 0; await silo.TrySetAsync($"{size}:{number}", RandomNumberGenerator.GetHexString(size)); number++)
            {
                if (number == MaxSetsOfASize)
                {
                    throw new InvalidOperationException($"{VolumeVariable} names a volume that does not fill.");
                }
            }
        }
    }
}
