using Orleans.AdaptiveCache.Partitions;

namespace Orleans.AdaptiveCache.Budgeting;

/// <summary>What has become of the number of a silo's entries.</summary>
internal enum CountChange
{
    None,

    /// <summary>It is far from what it was at the last collection.</summary>
    Shifting,

    /// <summary>It has come to rest after such a change.</summary>
    Settled,
}

/// <summary>Tells a <see cref="ContainerWatch"/> when the number of entries has changed enough to outdate what it has measured.</summary>
/// <param name="countEntries">Counts the silo's entries.</param>
/// <param name="slack">The bytes that a change of the indexes is compared with.</param>
/// <param name="time">The clock.</param>
internal sealed class CountWatch(Func<long> countEntries, long slack, TimeProvider time)
{
    // The room that one measure gives back makes the indexes grow, and that garbage spoils the next.
    private const int MeasuresAfterShift = 3;

    private static readonly TimeSpan BetweenCounts = TimeSpan.FromSeconds(3);

    private long? _atRest;
    private long _atCollection;
    private long _latest;
    private long _countedAt;
    private int _measuresDue;

    /// <summary>Whether the indexes are much as they were at the last collection, so that garbage since then is the traffic's.</summary>
    public bool IsSteady => IndexChange(_atCollection, countEntries()) < slack / 4;

    public void OnCollected()
    {
        Count();
        _atCollection = _latest;
        _atRest ??= _latest;
        _measuresDue = IsFar(_atRest.Value, _latest) ? MeasuresAfterShift : _measuresDue;
    }

    /// <summary>Reports no change before the first collection, or soon after the last count.</summary>
    public CountChange Look()
    {
        if (_atRest is null || time.GetElapsedTime(_countedAt) < BetweenCounts)
        {
            return CountChange.None;
        }

        var before = _latest;
        Count();
        if (_measuresDue > 0 && IndexChange(before, _latest) < slack / 8)
        {
            _measuresDue--;
            _atRest = _latest;
            return CountChange.Settled;
        }

        return IsFar(_atCollection, _latest) ? CountChange.Shifting : CountChange.None;
    }

    private static long IndexChange(long before, long after) => Math.Abs(after - before) * SpareSlots.BytesPerSlot;

    private bool IsFar(long before, long after) => IndexChange(before, after) > 2 * slack;

    private void Count()
    {
        _latest = countEntries();
        _countedAt = time.GetTimestamp();
    }
}
