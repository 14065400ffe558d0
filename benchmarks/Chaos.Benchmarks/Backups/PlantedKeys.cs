using System.Text.Json.Nodes;

namespace Orleans.AdaptiveCache.Chaos.Benchmarks;

/// <summary>Keys that are set before a fault, in the partitions that one silo holds or has a current copy of.</summary>
internal sealed class PlantedKeys(Stage stage, ServerProcess survivor, string[] keys, int copied)
{
    private const string Value = "planted";

    /// <returns>Null on a stage without backups.</returns>
    public static async Task<PlantedKeys?> PlantAsync(Stage stage, ServerProcess survivor, params ServerProcess[] all)
    {
        if (!stage.HasBackups)
        {
            return null;
        }

        JsonArray partitions = [];
        await Eventually.HoldsAsync(
            async () =>
            {
                // Partitions and copies have come to rest when a second changes nothing.
                var before = Describe(partitions);
                await Task.Delay(TimeSpan.FromSeconds(1));
                partitions = await SiloCalls.AreOneClusterAsync(all)
                    ? JsonNode.Parse(await survivor.Http.GetStringAsync("/stats"))!["partitions"]!.AsArray()
                    : [];
                return partitions.Count > 0 && partitions.All(partition => partition!["backupSilo"] is not null)
                    && Describe(partitions) == before;
            },
            "every partition has a copy");

        bool IsOnSurvivor(string key, string role) =>
            Deployment.IsAt(survivor, (string)partitions[CachePartitionMap.IndexOf(key, partitions.Count)]![role]!);
        var keys = Array.FindAll(Stage.KeysOf(Value), key => IsOnSurvivor(key, "silo") || IsOnSurvivor(key, "backupSilo"));
        await survivor.SetAllAsync(keys, Value);
        return new PlantedKeys(stage, survivor, keys, keys.Count(key => IsOnSurvivor(key, "backupSilo")));
    }

    public async Task CheckAsync()
    {
        var kept = await survivor.CountHitsAsync(keys, Value);
        stage.Check(kept == keys.Length && copied > 0, $"{kept} of {keys.Length} keys were kept, {copied} of which it had only as copies");
    }

    private static string Describe(JsonArray partitions) =>
        string.Join(' ', partitions.Select(partition => $"{partition!["silo"]}/{partition["backupSilo"]}"));
}
