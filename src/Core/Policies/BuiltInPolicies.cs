using Orleans.AdaptiveCache.Policies.Chameleon;
using Orleans.AdaptiveCache.Policies.HitDensity;

namespace Orleans.AdaptiveCache.Policies;

/// <summary>The registration of every policy that ships with the library.</summary>
internal static class BuiltInPolicies
{
    public static OrderedDictionary<string, Func<PolicyContext, IEvictionPolicy>> All { get; } = new()
    {
        ["lru"] = context => new LruPolicy(context),
        ["mru"] = context => new MruPolicy(context),
        ["fifo"] = context => new FifoPolicy(context),
        ["random"] = context => new RandomPolicy(context),
        ["lfu"] = context => new LfuPolicy(context),
        ["slru"] = context => new SegmentedLruPolicy(context),
        ["2q"] = context => new TwoQueuePolicy(context),
        ["arc"] = context => new ArcPolicy(context),
        ["lru-k"] = context => new LruKPolicy(context),
        ["fbr"] = context => new FbrPolicy(context),
        ["alfu"] = context => new AgingLfuPolicy(context),
        ["tinylfu"] = context => new TinyLfuPolicy(context),
        ["w-tinylfu"] = context => new WindowTinyLfuPolicy(context),
        ["w-tinylfu-adaptive"] = context => new AdaptiveWindowTinyLfuPolicy(context),
        ["lirs"] = context => new LirsPolicy(context),
        ["sieve"] = context => new SievePolicy(context),
        ["s3fifo"] = context => new S3FifoPolicy(context),
        ["s3fifo-tuned"] = context => new TunedS3FifoPolicy(context),
        ["chameleon"] = context => new ChameleonPolicy(context),
        ["hit-density"] = context => new HitDensityPolicy(context),
    };
}
