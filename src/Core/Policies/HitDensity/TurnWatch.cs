namespace Orleans.AdaptiveCache.Policies.HitDensity;

/// <summary>Notices when the traffic turns to heavier entries and leaves the light ones behind.</summary>
/// <remarks>
/// <para>
/// A few heavy entries fill as much as many light ones, so by the count of accesses the light ones would hardly age, and would keep the
/// newcomers out long after LRU had taken them all in.
/// </para>
/// <list type="number">
/// <item>Arrivals are judged in windows of a small share of the capacity.</item>
/// <item>A turn is suspected when a window's arrivals are far heavier than usual, and hardly any older entry is used meanwhile.</item>
/// <item>A burst looks the same, and the light entries are wanted again after it. So the turn begins only if older entries have hardly
/// ever been used, or once newcomers that were turned away come back.</item>
/// <item>It ends when older entries are used again, or when enough has arrived to replace them all.</item>
/// </list>
/// </remarks>
/// <param name="start">The history's clock now.</param>
internal sealed class TurnWatch(uint start)
{
    private const int WindowsPerCapacity = 32;
    private const int FewestArrivals = 64;
    private const double LeastRiseInOctaves = 1.5;

    // Both for each arrival.
    private const double NegligibleUses = 1 / 32.0;
    private const double TellingReturns = 1 / 8.0;

    private Stage _stage;
    private long _weightInStage;
    private Window _window;

    // Entries that were last used before this are the older ones. It moves on with each calm window.
    private uint _mark = start;
    private double? _usualOctaves;
    private long _arrivalsInAll;
    private long _usesOfOlderInAll;

    private enum Stage
    {
        Calm,
        Suspected,
        Turning,
    }

    /// <summary>Entries younger than this have been used since the traffic turned. Zero while there is no turn.</summary>
    public uint AgeOfTurn(uint now) => _stage == Stage.Turning ? now - _mark : 0;

    public void OnUse(uint lastUse, uint now) => _window.UsesOfOlder += now - lastUse >= now - _mark ? 1 : 0;

    /// <summary>The latest use replaced an entry by a much heavier one, which makes it an arrival instead.</summary>
    public void OnOutgrown(int weight, long capacity, ReuseHistory history)
    {
        _window.UsesOfOlder = Math.Max(0, _window.UsesOfOlder - 1);
        OnArrival(weight, capacity, history);
    }

    /// <summary>Call it just after the history has recorded the arrival.</summary>
    public void OnArrival(int weight, long capacity, ReuseHistory history)
    {
        _window.Weight += weight;
        _window.Octaves += float.Log2(Math.Max(1, weight));
        _window.Returns += history.LatestGap < history.Now - _mark ? 1 : 0;
        if (++_window.Arrivals >= FewestArrivals && _window.Weight >= capacity / WindowsPerCapacity)
        {
            EndWindow(capacity, history);
        }
    }

    private void EndWindow(long capacity, ReuseHistory history)
    {
        var octaves = _window.Octaves / _window.Arrivals;
        var uses = (double)_window.UsesOfOlder / _window.Arrivals;
        var usualOctaves = _usualOctaves ?? octaves;
        var next = uses > NegligibleUses || _weightInStage >= capacity ? Stage.Calm : NextStage(rise: octaves - usualOctaves);
        _weightInStage = next == _stage && next != Stage.Calm ? _weightInStage + _window.Weight : 0;
        _mark = next == Stage.Calm ? history.Now : _mark;
        _stage = next;

        // What is usual follows about as many arrivals as the cache has entries.
        _usualOctaves = double.Lerp(usualOctaves, octaves, Math.Min(1, _window.Arrivals / history.Scale.Entries));
        _arrivalsInAll += _window.Arrivals;
        _usesOfOlderInAll += _window.UsesOfOlder;
        _window = default;
    }

    /// <summary>The stage after a window in which the older entries lay unused.</summary>
    private Stage NextStage(double rise) => _stage switch
    {
        Stage.Turning => Stage.Turning,
        _ when rise < LeastRiseInOctaves => Stage.Calm,
        _ when _usesOfOlderInAll <= NegligibleUses * _arrivalsInAll => Stage.Turning,
        _ when _window.Returns >= TellingReturns * _window.Arrivals => Stage.Turning,
        _ => Stage.Suspected,
    };

    private struct Window
    {
        public long Weight;

        /// <summary>The sum of the logarithms of the arrivals' weights, which one giant cannot sway.</summary>
        public double Octaves;
        public int Arrivals;

        /// <summary>The arrivals that had been here before, since the mark.</summary>
        public int Returns;
        public long UsesOfOlder;
    }
}
