namespace Orleans.AdaptiveCache.Stores;

internal enum RecordStatus
{
    Valid,
    Corrupt,

    /// <summary>Written by a later release, in a format or with a codec that this one does not know.</summary>
    Newer,
}
