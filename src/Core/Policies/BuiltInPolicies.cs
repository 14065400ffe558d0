namespace Orleans.AdaptiveCache.Policies;

/// <summary>The registration of every policy that ships with the library.</summary>
internal static class BuiltInPolicies
{
    public static OrderedDictionary<string, Func<PolicyContext, IEvictionPolicy>> All { get; } = new()
    {
        ["lru"] = context => new LruPolicy(context),
        ["arc"] = context => new ArcPolicy(context),
        ["w-tinylfu"] = context => new WindowTinyLfuPolicy(context),
        ["lirs"] = context => new LirsPolicy(context),
        ["s3fifo"] = context => new S3FifoPolicy(context),
    };
}
