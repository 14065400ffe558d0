namespace Orleans.AdaptiveCache.Policies;

/// <summary>A policy that can start loading what a touch of an entry will need, in two steps.</summary>
/// <remarks>These are only hints. Any thread may give them without the lock, for any slot.</remarks>
internal interface IPrefetchingPolicy
{
    /// <summary>Asks for what says where the entry's state is.</summary>
    void PrefetchPosition(int slot);

    /// <summary>Asks for the state itself.</summary>
    void PrefetchState(int slot);
}
