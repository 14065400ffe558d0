namespace Orleans.AdaptiveCache.Chaos.Benchmarks;

/// <summary>Two clusters use one store with default settings. They must keep apart, or the second must refuse to start.</summary>
internal static class SharedStore
{
    public static async Task InRedisAsync(Stage stage)
    {
        var redis = await stage.StartRedisAsync();
        string[] settings = [Stage.Membership(redis.Port), "--AdaptiveCache:Store:Kind=redis"];
        var first = stage.CreateSilo([.. settings, "--AdaptiveCache:Cluster:Id=production"]);
        var second = stage.CreateSilo([.. settings, "--AdaptiveCache:Cluster:Id=staging"]);
        await CheckAsync(stage, first, second, "Store:KeyPrefix");
    }

    public static Task OnDiskAsync(Stage stage)
    {
        var first = stage.CreateSilo("--AdaptiveCache:Store:Kind=disk");
        var second = stage.CreateSilo("--AdaptiveCache:Store:Kind=disk");
        var home = stage.CreateFolder();
        first.Environment["XDG_CACHE_HOME"] = home;
        second.Environment["XDG_CACHE_HOME"] = home;
        return CheckAsync(stage, first, second, "Store:Path");
    }

    private static async Task CheckAsync(Stage stage, ServerProcess first, ServerProcess second, string setting)
    {
        var keys = Stage.KeysOf("key");
        await first.RestartAsync();
        await first.SetAllAsync(keys, "first");
        try
        {
            await second.RestartAsync();
        }
        catch (InvalidOperationException)
        {
            stage.Check(second.Output.Contains(setting, StringComparison.Ordinal), $"the second refused to start, and must name {setting}");
        }

        if (!second.HasExited)
        {
            var seen = await second.CountHitsAsync(keys, "first");
            stage.Check(seen == 0, $"the second read {seen} of the first's entries");
            await second.SetAllAsync(keys, "second");
        }

        var failed = (await Task.WhenAll(keys.Select(key => first.TrySetAsync(key, "again")))).Count(isAcknowledged => !isAcknowledged);
        stage.Check(failed == 0, $"{failed} of the first's later writes failed");
    }
}
