namespace Orleans.AdaptiveCache;

/// <summary>How a cache's entries pass from one policy to the next.</summary>
public enum SwitchMode
{
    /// <summary>
    /// The new policy gets every entry, in order of recency and with its frequency. In a large cache it is prepared in
    /// small steps while the old policy goes on evicting.
    /// </summary>
    Warm = 0,

    /// <summary>The cache starts empty.</summary>
    Cold = 1,

    /// <summary>
    /// Entries move to the new policy as they are touched, plus a few on each write. Those that have not moved yet
    /// stay readable and are evicted first.
    /// </summary>
    Gradual = 2,
}
