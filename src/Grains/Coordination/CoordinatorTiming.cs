namespace Orleans.AdaptiveCache.Coordination;

/// <summary>For how long a coordinator and the silos wait for each other.</summary>
internal static class CoordinatorTiming
{
    /// <summary>A coordinator carries on without its storage after this, when it starts, stops or takes a command.</summary>
    public static readonly TimeSpan StoragePatience = TimeSpan.FromSeconds(2);

    /// <summary>A coordinator takes a silo's silence for a lost report after this.</summary>
    public static readonly TimeSpan SiloPatience = TimeSpan.FromSeconds(5);

    /// <summary>An epoch waits for the reports for its own length, but at least this. Later ones count toward a later epoch.</summary>
    public static readonly TimeSpan ShortestEpochWait = TimeSpan.FromMilliseconds(100);

    /// <summary>How often evidence is saved. Commands are saved at once.</summary>
    public static readonly TimeSpan SaveInterval = TimeSpan.FromSeconds(5);

    /// <summary>A silo activates a coordinator that is this much later than two epochs. A new one may wait this long for storage.</summary>
    public static readonly TimeSpan ReviveAfter = StoragePatience;

    /// <summary>For how long that call may take: the activation, an epoch that waits for a silent silo, and some slack.</summary>
    public static readonly TimeSpan RevivalTimeout = StoragePatience + SiloPatience + TimeSpan.FromSeconds(3);
}
