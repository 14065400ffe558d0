namespace Orleans.AdaptiveCache.Core.Tests.Policies;

/// <summary>The part of the contract that concerns switches: every policy gives to and takes from every other.</summary>
public sealed class PolicyTransferTests
{
    public static TheoryData<string, SwitchMode> PoliciesAndModes { get; } = Combine();

    [Theory]
    [MemberData(nameof(PoliciesAndModes))]
    public void It_hands_every_entry_to_each_other_policy_and_takes_them_back(string policy, SwitchMode mode)
    {
        using var rig = new PolicyRig(policy, capacity: 48, options => options.SwitchMode = mode);
        rig.Churn(100, keys: 90, maxWeight: 3);
        foreach (var next in PolicyRig.Names.Where(other => other != policy).SelectMany(other => new[] { other, policy }))
        {
            var keys = rig.Cache.Keys.Order().ToList();

            rig.Cache.Pin(next);

            Assert.Equal(next, rig.Cache.ActivePolicy);
            Assert.Equal(keys, rig.Cache.Keys.Order());
            rig.Churn(12, keys: 90, maxWeight: 3);
        }
    }

    [Theory]
    [MemberData(nameof(PoliciesAndModes))]
    public void It_stays_sound_through_traffic_and_a_resize_in_a_transfer_of_many_steps(string policy, SwitchMode mode)
    {
        // A warm transfer of up to 4,096 entries happens at once.
        var capacity = mode == SwitchMode.Warm ? 4200 : 300;
        using var rig = new PolicyRig("lru", capacity, options => options.SwitchMode = mode) { ChecksEachOperation = false };
        rig.Request(Enumerable.Range(0, capacity));
        foreach (var next in new[] { policy, "fifo" })
        {
            rig.Cache.Pin(next);
            rig.Churn(6, keys: 2 * capacity, maxWeight: 3);
            rig.Resize(capacity -= 20);
            rig.Check();
            rig.Churn(100, keys: 2 * capacity, maxWeight: 3);
            rig.Check();
        }

        Assert.Equal(rig.Cache.Weight, rig.Cache.GetPolicyStatistics()["weight"]);
    }

    private static TheoryData<string, SwitchMode> Combine()
    {
        var data = new TheoryData<string, SwitchMode>();
        foreach (var policy in PolicyRig.Names)
        {
            data.Add(policy, SwitchMode.Warm);
            data.Add(policy, SwitchMode.Gradual);
        }

        return data;
    }
}
