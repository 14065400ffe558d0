namespace Orleans.AdaptiveCache.Selection;

/// <summary>Decides when the shadows of a small cache, which see a large share of its requests, may see none for a while.</summary>
/// <remarks>
/// A rest is counted in insertions, so the more the cache misses, the sooner it looks at its candidates again. It ends early when the
/// share of accesses that are insertions moves, which is the first sign of other traffic.
/// </remarks>
internal sealed class ShadowRest
{
    // In capacities: of requests awake, and of insertions at rest. Each rest that nothing disturbs is twice as long as the one before.
    private const int Awake = 8;
    private const int ShortestRest = 8;
    private const int LongestRest = 128;

    private const double ChangeThatWakes = 0.1;
    private const double WeightOfLatestShare = 0.125;

    private long _insertions;
    private long _hits;
    private double _insertionShare;
    private double _shareAtStart;
    private long _insertionsAtEnd;
    private double _capacitiesAwake;
    private int _nextLength = ShortestRest;

    public bool IsResting { get; private set; }

    /// <summary>Takes in the table's running totals, every few hundred insertions.</summary>
    public void Watch(long insertions, long hits)
    {
        var share = (double)(insertions - _insertions) / (insertions - _insertions + hits - _hits);
        _insertionShare += (share - _insertionShare) * WeightOfLatestShare;
        _insertions = insertions;
        _hits = hits;
        if (IsResting && Math.Abs(_insertionShare - _shareAtStart) > ChangeThatWakes * _shareAtStart)
        {
            Disturb();
        }

        IsResting &= insertions < _insertionsAtEnd;
    }

    /// <summary>Follows an epoch after which the winner was still clear.</summary>
    /// <param name="capacities">The length of the epoch.</param>
    /// <param name="entries">How many entries the full cache holds.</param>
    public void Offer(double capacities, double entries)
    {
        _capacitiesAwake += capacities;
        if (_capacitiesAwake >= Awake)
        {
            IsResting = true;
            _capacitiesAwake = 0;
            _shareAtStart = _insertionShare;
            _insertionsAtEnd = _insertions + (long)(_nextLength * entries);
            _nextLength = Math.Min(2 * _nextLength, LongestRest);
        }
    }

    public void Disturb()
    {
        IsResting = false;
        _capacitiesAwake = 0;
        _nextLength = ShortestRest;
    }
}
