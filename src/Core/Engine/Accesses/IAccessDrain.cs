namespace Orleans.AdaptiveCache.Engine;

/// <summary>Where readers offer their buffered accesses. Neither method waits or throws.</summary>
internal interface IAccessDrain
{
    /// <summary>Empties a buffer, unless the table's lock is taken.</summary>
    void TryDrain(AccessBuffer buffer);

    /// <summary>Empties all buffers and takes note of how much has been read, unless the table's lock is taken.</summary>
    void TryCheckIn();
}
