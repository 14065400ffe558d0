using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Grains.Tests;

public sealed class LateTagTests
{
    private static readonly TimeSpan Duration = TimeSpan.FromSeconds(10);

    [Theory]
    [InlineData("before the lease", true)]
    [InlineData("before the tag is added", false)]
    [InlineData("before the write", false)]
    public async Task A_load_is_stored_only_if_a_tag_that_it_gains_was_not_removed_while_it_ran(string when, bool isKept)
    {
        await using var bench = new PartitionBench();
        bench.Start(CacheOperation.GetOrLease("other", Duration));
        RemoveIf("before the lease");
        var lease = bench.Start(CacheOperation.GetOrLease("key", Duration)).Number;
        bench.Start(CacheOperation.RemoveByTag(0, "unrelated"));
        RemoveIf("before the tag is added");
        bench.Start(CacheOperation.RenewLease("key", lease, Duration, new() { Tags = ["late"] }));
        RemoveIf("before the write");

        Assert.Equal(isKept, bench.Start(CacheOperation.CompleteLoad("key", [1], lease)).Status == ResultStatus.Stored);

        void RemoveIf(string now)
        {
            if (now == when)
            {
                bench.Start(CacheOperation.RemoveByTag(0, "late"));
            }
        }
    }

    [Theory]
    [InlineData("known", true)]
    [InlineData("late", false)]
    public async Task After_a_hand_over_a_lease_takes_no_new_tag_because_it_may_have_been_removed_before(string tag, bool isKept)
    {
        await using var bench = new PartitionBench();
        var lease = bench.Start(CacheOperation.GetOrLease("key", Duration, new() { Tags = ["known"] })).Number;
        bench.Start(CacheOperation.RemoveByTag(0, "late"));
        await bench.HandOverAsync();

        var retag = bench.Start(CacheOperation.RenewLease("key", lease, Duration, new() { Tags = [tag] }));
        var write = bench.Start(CacheOperation.CompleteLoad("key", [1], lease));

        Assert.Equal((isKept, isKept), (retag.Status == ResultStatus.Leased, write.Status == ResultStatus.Stored));
    }
}
