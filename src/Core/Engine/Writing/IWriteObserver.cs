namespace Orleans.AdaptiveCache.Engine;

/// <summary>Hears of the changes that can overtake a load.</summary>
/// <remarks>
/// Each call comes after its change is visible, and before any <see cref="TableWriter{TKey, TValue}.SetIf"/> can run. Calls
/// may come from several threads at once, and must not call the writer. An <see cref="InPlaceWriter{TKey, TValue}"/> makes
/// none: it replaces only values that are neither expired nor ever refreshed, for which no load can be under way.
/// An observer that takes no lock must put a full fence before it looks for loads.
/// </remarks>
internal interface IWriteObserver<in TKey>
{
    /// <summary>A key was set or removed, whether or not that changed anything.</summary>
    void OnWritten(TKey key);

    /// <summary>A key's entry was evicted, or freed after it expired.</summary>
    void OnLeft(TKey key);

    void OnCleared();
}
