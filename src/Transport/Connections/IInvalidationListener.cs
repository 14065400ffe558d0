namespace Orleans.AdaptiveCache.Connections;

/// <summary>
/// Hears which watched entries have gone. Calls come from several threads, may overtake the reply to the read that set the
/// watch, and stop while the cluster is unreachable, so a near copy also needs a maximum age.
/// </summary>
internal interface IInvalidationListener
{
    /// <summary>The key's entry of this version was replaced, removed or evicted. Expiry is not announced.</summary>
    void OnInvalidated(string key, long version);

    /// <summary>
    /// Any copy may be out of date: watching of a silo began, a silo or partition was lost or cleared, or invalidations were missed.
    /// </summary>
    void OnInvalidatedAll();
}
