namespace Orleans.AdaptiveCache.Stores;

/// <summary>What a <see cref="StoreChange"/> does.</summary>
public enum StoreChangeKind
{
    /// <summary>Replaces the key's record, expiry and tags.</summary>
    Set,

    /// <summary>Removes the key's record and its tags, if there is one.</summary>
    Remove,

    /// <summary>Moves the expiry of a live record later. Never creates a record, shortens its life or gives it an expiry.</summary>
    Renew,
}
