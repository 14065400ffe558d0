using CsCheck;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Grains.Tests;

public sealed class PartitionModelTests
{
    private const int KeyCount = 40;

    // Large enough that a hand-over takes several chunks, with other steps in between.
    private static readonly byte[][] Values =
        [.. Enumerable.Range(0, 16).Select(number => new Random(number).GetItems<byte>([1, 2, 3, 4], number * 20_000))];
    private static readonly string[] Policies = [.. new AdaptationOptions().Policies.Names];
    private static readonly Gen<(int Action, int Key, int Choice)[]> Steps = Gen.Select(
        Gen.Int[0, 99], Gen.Int[0, KeyCount - 1], Gen.Int[0, 999]).Array[400];

    [Theory]
    [InlineData(SwitchMode.Warm, CapacityUnit.Entries, KeyCount)]
    [InlineData(SwitchMode.Gradual, CapacityUnit.Entries, KeyCount)]
    [InlineData(SwitchMode.Warm, CapacityUnit.Bytes, 3_000_000)]
    [InlineData(SwitchMode.Gradual, CapacityUnit.Entries, 15)]
    [InlineData(SwitchMode.Cold, CapacityUnit.Bytes, 3_000_000)]
    public async Task A_get_returns_the_last_value_set_or_a_miss_through_switches_and_hand_overs(
        SwitchMode mode, CapacityUnit unit, int capacity)
    {
        var random = new PCG(stream: 1, seed: 7);
        for (var run = 0; run < 20; run++)
        {
            await using var bench = new PartitionBench(options =>
            {
                options.Capacity = capacity;
                options.CapacityUnit = unit;
                options.Adaptation.SwitchMode = mode;
            });
            var model = new Dictionary<string, (byte[] Value, string Tag, long Version)>();
            foreach (var (action, number, choice) in Steps.Generate(random, null, out _))
            {
                await StepAsync(bench, model, action, $"key{number}", choice, holdsEverything: capacity == KeyCount);
                Assert.InRange(bench.Partition.GetStatistics().Weight, 0, capacity);
                bench.Partition.Memory.Verify();
            }

            await bench.HandOverAsync();
            bench.Start(CacheOperation.Clear(0));
            Assert.Equal((0, 0), (bench.Partition.GetStatistics().MemoryBytes, bench.Partition.TagCount));
        }
    }

    private static async Task StepAsync(
        PartitionBench bench, Dictionary<string, (byte[] Value, string Tag, long Version)> model, int action, string key, int choice,
            bool holdsEverything)
    {
        var tag = $"tag{choice % 9}";
        switch (action)
        {
            case < 45:
                var value = Values[choice % Values.Length];
                var set = bench.Start(CacheOperation.Set(key, value, new() { Tags = [tag] }));

                // Only a partition that has paused for the end of a hand-over turns a write away.
                model[key] = set.Status == ResultStatus.Retry ? model.GetValueOrDefault(key) : (value, tag, set.Version);
                break;
            case < 80 when bench.Start(CacheOperation.Get(key)) is { Status: not ResultStatus.Retry } found
                && (holdsEverything || found.Value is not null):
                Assert.Equal(model.GetValueOrDefault(key).Value, found.Value);
                Assert.Equal(model.GetValueOrDefault(key).Version, found.Version);
                break;
            case >= 80 and < 86 when bench.Start(CacheOperation.Remove(key)).Status != ResultStatus.Retry:
                model.Remove(key);
                break;
            case >= 86 and < 88 when bench.Start(CacheOperation.RemoveByTag(0, tag)).Status != ResultStatus.Retry:
                model.Where(entry => entry.Value.Tag == tag).ToList().ForEach(entry => model.Remove(entry.Key));
                break;
            case 88 when choice < 200 && bench.Start(CacheOperation.Clear(0)).Status != ResultStatus.Retry:
                model.Clear();
                break;
            case >= 89 and < 93:
                bench.Partition.Apply(new(Policies[choice % Policies.Length], bench.Context.Settings.Options.Capacity));
                break;
            case >= 93:
                await bench.PullAsync();
                break;
        }
    }
}
