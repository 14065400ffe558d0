namespace Orleans.AdaptiveCache.Cli.Traces;

/// <summary>What a <see cref="TraceRequest"/> does to a cache. Only the two kinds of read count toward a hit rate.</summary>
internal enum TraceOperation : byte
{
    /// <summary>A get, and a set if it misses.</summary>
    Read,

    /// <summary>A get that leaves a miss as it is.</summary>
    Lookup,
    Set,
    Delete,

    /// <summary>The end of an entry's lifetime, which is played as a delete so that it needs no clock.</summary>
    Expire,
}
