using Orleans.AdaptiveCache.Policies;

namespace Orleans.AdaptiveCache.Core.Tests.Policies;

/// <summary>What every policy of the catalog must do. <see cref="PolicyRig"/> checks the structure after each operation.</summary>
public sealed class PolicyContractTests
{
    public static TheoryData<string> Policies { get; } = [.. PolicyRig.Names];

    public static TheoryData<string> ExtremeParameters { get; } =
    [
        "slru:protected=0", "slru:protected=1", "2q:in=0:ghosts=0", "2q:in=1:ghosts=4", "lru-k:k=1:history=0", "lru-k:k=8:history=8",
        "fbr:new=0:middle=0", "fbr:new=1:middle=1", "alfu:decay=0.1:interval=0.01", "alfu:decay=1", "w-tinylfu:window=0",
        "w-tinylfu:window=1", "w-tinylfu-adaptive:window=1", "lirs:hir=0:history=0", "lirs:hir=1:history=8", "s3fifo:small=0:ghosts=0",
        "s3fifo:small=1:ghosts=4", "s3fifo-tuned:small=0:ghosts=0", "s3fifo-tuned:small=1:ghosts=4",
    ];

    [Theory]
    [MemberData(nameof(Policies))]
    public void It_can_verify_and_describe_itself(string policy)
    {
        using var rig = Observe(policy, capacity: 16, out var instance);
        Assert.All(rig.Cache.GetPolicyStatistics().Values, value => Assert.True(double.IsFinite(value)));
        var whenEmpty = rig.Cache.GetPolicyStatistics();

        rig.Churn(200, keys: 50);

        Assert.All(rig.Cache.GetPolicyStatistics().Values, value => Assert.True(double.IsFinite(value)));
        Assert.NotEqual(whenEmpty, rig.Cache.GetPolicyStatistics());
        Assert.Throws<InvalidOperationException>(() => ((IVerifiable)instance).Verify([]));
    }

    [Theory]
    [MemberData(nameof(Policies))]
    public void It_evicts_nothing_until_full_and_then_one_for_one(string policy)
    {
        using var rig = new PolicyRig(policy, capacity: 20);
        for (var key = 0; key < 60; key++)
        {
            rig.Request([key, key / 2 * 2]);
            Assert.Equal(Math.Min(key + 1, 20), rig.Cache.Count);
        }
    }

    [Theory]
    [MemberData(nameof(Policies))]
    [MemberData(nameof(ExtremeParameters))]
    public void It_stays_sound_under_weights_overwrites_and_removals(string policy)
    {
        foreach (var (capacity, maxWeight) in new[] { (1, 1), (2, 3), (16, 1), (60, 12), (60, 70) })
        {
            using var rig = new PolicyRig(policy, capacity);
            rig.Churn(350, keys: (3 * capacity / maxWeight) + 4, maxWeight);
            Assert.True(rig.Cache.GetStatistics() is { Hits: > 0, Evictions: > 0 });
        }
    }

    [Theory]
    [MemberData(nameof(Policies))]
    public void It_stays_sound_while_counts_saturate_and_age(string policy)
    {
        using var rig = new PolicyRig(policy, capacity: 6);
        rig.Request(Enumerable.Range(0, 6).Concat(Enumerable.Range(0, 1500).Select(i => i % 4)));
        rig.Churn(100, keys: 20);

        Assert.True(rig.Cache.GetStatistics().Hits >= 1500);
    }

    [Theory]
    [MemberData(nameof(Policies))]
    public void It_takes_the_largest_weights_and_capacity(string policy)
    {
        using var rig = new PolicyRig(policy, capacity: long.MaxValue);
        rig.Churn(60, keys: 30, maxWeight: int.MaxValue);
        Assert.Equal(0, rig.Cache.GetStatistics().Evictions);

        rig.Resize(3L * int.MaxValue);
        rig.Churn(200, keys: 60, maxWeight: int.MaxValue);
    }

    [Theory]
    [MemberData(nameof(Policies))]
    public void At_capacity_one_it_holds_the_last_key(string policy)
    {
        using var rig = new PolicyRig(policy, capacity: 1);
        foreach (var key in new[] { 1, 1, 1, 2, 1, 3, 3, 2, 1 })
        {
            rig.Request(key);
            Assert.Equal([key], rig.Cache.Keys);
        }
    }

    [Theory]
    [MemberData(nameof(Policies))]
    public void It_survives_the_removal_of_its_victim_and_of_every_entry(string policy)
    {
        using var rig = new PolicyRig(policy, capacity: 24);
        for (var round = 0; round < 2; round++)
        {
            rig.Churn(150, keys: 70);
            while (rig.Cache.TryPeekVictim(out var victim))
            {
                rig.Remove(rig.Cache.Count % 2 == 0 ? victim.Key : rig.Cache.Keys.First());
            }

            Assert.Equal(0, rig.Cache.Count);
        }
    }

    [Theory]
    [MemberData(nameof(Policies))]
    public void It_names_the_same_victim_until_it_evicts_it(string policy)
    {
        using var rig = new PolicyRig(policy, capacity: 40);
        for (var round = 0; round < 50; round++)
        {
            rig.Churn(8, keys: 60, maxWeight: 4);

            rig.Cache.TryPeekVictim(out var first);
            rig.Cache.TryPeekVictim(out var second);
            rig.Cache.TryRemoveVictim(out var evicted);

            Assert.Equal([first, first], [second, evicted]);
            rig.Check();
        }
    }

    [Theory]
    [MemberData(nameof(Policies))]
    public void It_fills_each_new_capacity_exactly(string policy)
    {
        using var rig = new PolicyRig(policy, capacity: 30);
        var fresh = 1000;
        foreach (var capacity in new[] { 30, 7, 1, 45, 2, 20 })
        {
            var count = rig.Cache.Count;
            rig.Resize(capacity);
            Assert.Equal(Math.Min(count, capacity), rig.Cache.Count);

            rig.Churn(80, keys: 3 * capacity);
            rig.Request(Enumerable.Range(fresh += 100, capacity));
            Assert.Equal(capacity, rig.Cache.Count);
        }
    }

    [Theory]
    [MemberData(nameof(Policies))]
    public void Its_history_stops_growing_under_endless_new_keys(string policy)
    {
        using var rig = Observe(policy, capacity: 32, out var instance);
        rig.ChecksEachOperation = false;

        RequestNewKeys(0, 2_000);
        var settled = ObjectGraph.SizeOf(instance);
        RequestNewKeys(2_000, 10_000);

        // One element for every fortieth key would show.
        Assert.InRange(ObjectGraph.SizeOf(instance), settled / 2, settled + 250);

        void RequestNewKeys(int first, int count)
        {
            // Some return at once and some a little later, which fills every kind of ghost list.
            rig.Request(Enumerable.Range(first, count).SelectMany(key => new[] { key, key % 3 == 0 ? key : key - 40 }));
            rig.Check();
        }
    }

    [Fact]
    public void The_measure_of_history_sees_ghosts_pile_up()
    {
        using var rig = Observe("arc", capacity: 600, out var instance);
        rig.ChecksEachOperation = false;
        rig.Request(Enumerable.Range(0, 1200).Select(i => i / 2));
        var withoutGhosts = ObjectGraph.SizeOf(instance);

        rig.Request(Enumerable.Range(1200, 1200).Select(i => i / 2));

        Assert.True(ObjectGraph.SizeOf(instance) > withoutGhosts + 500);
    }

    [Theory]
    [MemberData(nameof(Policies))]
    public void A_full_cache_takes_in_a_new_key_heavier_than_any_window(string policy)
    {
        using var rig = FullOfPopularKeys(policy);

        Assert.False(rig.Request(-1, weight: 30));
        Assert.True(rig.Request(-1, weight: 30));
    }

    [Theory]
    [MemberData(nameof(Policies))]
    public void A_key_that_keeps_being_asked_for_holds_its_place_among_passing_keys(string policy)
    {
        foreach (var weight in new[] { 1, 10 })
        {
            using var rig = FullOfPopularKeys(policy);
            rig.ChecksEachOperation = false;
            var hits = 0;
            for (var round = 0; round < 600; round++)
            {
                hits += rig.Request(-1, weight) && round >= 500 ? 1 : 0;
                rig.Request(-1, weight);
                rig.Request(1000 + round);
            }

            // By definition, MRU evicts the key just used, and LFU never lets go of higher counts.
            rig.Check();
            Assert.True(hits >= 75 || policy is "mru" or "lfu", $"{hits} of 100 hits at weight {weight}");
        }
    }

    [Theory]
    [MemberData(nameof(Policies))]
    public void It_can_be_raced_on_a_sample_of_the_keys(string policy)
    {
        using var rig = new PolicyRig("adaptive", capacity: 600, options =>
        {
            options.SampleSize = 64;
            options.Candidates.Add(policy);
            options.Candidates.Add("lirs:hir=0.5");
        });
        rig.ChecksEachOperation = false;
        for (var round = 0; round < 10; round++)
        {
            rig.Churn(400, keys: 1000, maxWeight: 8);
            rig.Check();
        }

        Assert.InRange(rig.Cache.GetAdaptation().Candidates.Single(candidate => candidate.Policy == policy).HitRate, 0.05, 0.9);
    }

    private static PolicyRig FullOfPopularKeys(string policy)
    {
        var rig = new PolicyRig(policy, capacity: 50) { ChecksEachOperation = false };
        rig.Request(Enumerable.Range(0, 200).Select(i => i % 50));
        rig.ChecksEachOperation = true;
        return rig;
    }

    private static PolicyRig Observe(string policy, long capacity, out IEvictionPolicy instance)
    {
        var created = new Dictionary<long, IEvictionPolicy>();
        var rig = new PolicyRig("observed", capacity, options =>
            options.Policies.Add("observed", context => created[context.Capacity] = BuiltInPolicies.All[policy](context)));

        // Checking a name creates a policy too, of capacity 1.
        instance = created[capacity];
        return rig;
    }
}
