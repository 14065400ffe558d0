using Orleans.AdaptiveCache.Backups;
using Orleans.AdaptiveCache.Peers;

namespace Orleans.AdaptiveCache.Grains.Tests;

/// <summary>A copy that takes over cannot know how many of its queued changes the store has taken.</summary>
public sealed class RepeatedChangesTests
{
    [Fact]
    public async Task They_bring_the_store_up_to_date_and_no_part_of_them_brings_an_old_value_back()
    {
        await using var bench = new PartitionBench();
        var random = new Random(1);
        for (var run = 0; run < 500; run++)
        {
            List<MovingChange> earlier = [.. Enumerable.Range(0, 4).Select(version => RandomChange(random, version))];
            List<MovingChange> queued = [.. Enumerable.Range(4, 8).Select(version => RandomChange(random, version))];
            var copy = new IncomingCopy(Guid.NewGuid(), bench.Partition);
            copy.Apply(new CopyChunk(0, copy.Id, new HandOverChunk(Entries: null, bench.Partition.ReadState(), queued)));

            var repeated = copy.ListChangesToRepeat();

            var final = StoreAfter([.. earlier, .. queued]);
            for (var count = 0; count <= queued.Count; count++)
            {
                Assert.Equal(final, StoreAfter([.. earlier, .. queued.Take(count), .. repeated]));
                Assert.Subset(final, StoreAfter([.. earlier, .. queued, .. repeated.Take(count)]));
            }
        }
    }

    private static MovingChange RandomChange(Random random, int version) => random.Next(12) switch
    {
        0 => new(Key: null, Tag: null),
        1 or 2 => new(Key: null, $"tag{random.Next(2)}"),
        3 or 4 => new($"key{random.Next(3)}", Tag: null),
        _ => new($"key{random.Next(3)}", Tag: null, Value: [], version, Tags: [$"tag{random.Next(3)}"]),
    };

    private static HashSet<MovingChange> StoreAfter(MovingChange[] changes)
    {
        HashSet<MovingChange> sets = [];
        foreach (var change in changes)
        {
            sets.RemoveWhere(set => change.Key is null ? change.Tag is null || set.Tags.Contains(change.Tag) : set.Key == change.Key);
            if (change.Value is not null)
            {
                sets.Add(change);
            }
        }

        return sets;
    }
}
