namespace Orleans.AdaptiveCache.Policies.Structures;

/// <summary>What a miss of the entry in each slot costs, in microseconds. It exists only when the objective is load time.</summary>
internal sealed class LoadTimes
{
    private const uint NotStated = 0;

    // A load that hung once must not outweigh everything else, in a policy or in the race.
    private const double MostTimesTypical = 256;
    private const int CostsAveraged = 256;

    private uint[] _microseconds = [];
    private int _costsSeen;
    private double _meanLogarithm;
    private uint _typical = 1;
    private uint _ceiling = uint.MaxValue;

    public long Bytes => HeapSize.Of(_microseconds);

    public TimeSpan? StatedFor(int slot) => _microseconds[slot] == NotStated ? null : TimeSpan.FromMicroseconds(_microseconds[slot]);

    /// <summary>The cost to decide by: an outlier is capped, and an entry without a cost counts as a typical one.</summary>
    public uint CostOf(int slot) => _microseconds[slot] == NotStated ? _typical : Math.Min(_microseconds[slot], _ceiling);

    /// <summary>Records a caller's cost, from a microsecond to 71 minutes, and lets it move the typical cost: a geometric mean.</summary>
    public void State(int slot, TimeSpan? cost)
    {
        if (cost is null)
        {
            _microseconds[slot] = NotStated;
            return;
        }

        _microseconds[slot] = (uint)Math.Clamp(cost.Value.TotalMicroseconds, 1, uint.MaxValue);
        _costsSeen = Math.Min(_costsSeen + 1, CostsAveraged);
        _meanLogarithm += (Math.Log(_microseconds[slot]) - _meanLogarithm) / _costsSeen;
        var typical = Math.Exp(_meanLogarithm);
        _typical = (uint)Math.Clamp(typical, 1, uint.MaxValue);
        _ceiling = (uint)Math.Min(typical * MostTimesTypical, uint.MaxValue);
    }

    /// <summary>Takes over what <see cref="CostOf"/> gave for the same key in another table.</summary>
    public void Copy(int slot, uint cost) => _microseconds[slot] = cost;

    public void Resize(int slotCount) => Array.Resize(ref _microseconds, slotCount);

    /// <summary>Follows a table whose entries have moved to other slots.</summary>
    public void Renumber(int slotCount, IEnumerable<int> slots, Func<int, int> formerSlotOf)
    {
        var renumbered = new uint[slotCount];
        foreach (var slot in slots)
        {
            renumbered[slot] = _microseconds[formerSlotOf(slot)];
        }

        _microseconds = renumbered;
    }
}
