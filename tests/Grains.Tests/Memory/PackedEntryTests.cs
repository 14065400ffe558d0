using Orleans.AdaptiveCache.Partitions;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Grains.Tests;

public sealed class PackedEntryTests
{
    private static readonly int[] ValueLengths = [0, 1, 100, 5000, 65_500, 200_000];

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task Every_kind_of_entry_arrives_as_it_was_in_pages_and_in_the_form_of_the_release(bool isReceiverOld)
    {
        var random = new Random(1);
        await using var bench = new PartitionBench { IsSuccessorOld = isReceiverOld };
        string[] keys = [.. Enumerable.Range(0, 300).Select(number => $"kéy{number}".PadRight(random.Next(10) == 0 ? 1000 : 0))];
        Array.ForEach(keys, Write);
        bench.Time.Advance(TimeSpan.FromSeconds(1));
        var first = await bench.PullAsync();
        Assert.Equal(isReceiverOld, first.Pages is null);

        // These travel as changes.
        Array.ForEach(keys[..50], Write);
        Array.ForEach(keys[50..100], key => bench.Start(CacheOperation.Remove(key)));
        var before = Array.ConvertAll(keys, key => Describe(bench.Partition.Memory, key));
        await bench.HandOverAsync();

        Assert.Equal(before, keys.Select(key => Describe(bench.Partition.Memory, key)));
        Assert.Equal(250, bench.Partition.Count);
        bench.Partition.Memory.Verify();

        void Write(string key)
        {
            var value = new byte[ValueLengths[random.Next(ValueLengths.Length)]];
            random.NextBytes(value);
            var options = new CacheWriteOptions
            {
                TimeToLive = Sometimes(100),
                Sliding = Sometimes(50),
                StaleFor = Sometimes(30) ?? default,
                RefreshWithin = Sometimes(20) ?? default,
                Tags = Shorthand.Keys(random.Next(3), "tág"),
            };
            Assert.Equal(ResultStatus.Stored, bench.Start(CacheOperation.Set(key, value, options)).Status);
        }

        TimeSpan? Sometimes(int seconds) => random.Next(2) == 0 ? null : TimeSpan.FromSeconds(seconds + random.NextDouble());
    }

    private static object Describe(PartitionMemory memory, string key) => memory.Peek(key) is { Exists: true } found
        ? (found.Version, found.Lifetime, found.Terms.StaleFor, found.Terms.RefreshWithin, string.Join(' ', memory.TagsOf(found)),
            Convert.ToBase64String(memory.CopyValue(found)))
        : null;
}
