using Orleans.Configuration;

namespace Orleans.AdaptiveCache.Chaos.Benchmarks;

/// <summary>A compare-and-set's reply is lost, and the link then stays down for over two minutes.</summary>
internal static class LostReply
{
    public static async Task RunAsync(Stage stage)
    {
        var (silo, toGateway) = await stage.StartBehindRelayAsync("Gateway");
        var client = await stage.ConnectAsync(ClusterOptions.DefaultClusterId, TimeSpan.FromMinutes(5), silo);
        await client.SetAsync("key", "old");
        var version = (await client.TryGetAsync<string>("key")).Version;

        toGateway.DropReplies();
        var swap = client.CompareAndSetAsync("key", "new", version).AsTask();
        await Eventually.HoldsAsync(async () => await silo.GetAsync("key") == "new");
        toGateway.Cut();
        await Task.Delay(TimeSpan.FromSeconds(125));
        toGateway.Mend();

        try
        {
            var isSwapped = await swap;
            stage.Check(isSwapped, $"the compare-and-set, which had been stored, answered {isSwapped}");
        }
        catch (CacheUnavailableException exception)
        {
            stage.Check(exception.OutcomeUnknown, $"the compare-and-set failed with OutcomeUnknown = {exception.OutcomeUnknown}");
        }
    }
}
