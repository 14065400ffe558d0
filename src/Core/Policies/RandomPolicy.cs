using Orleans.AdaptiveCache.Policies.Structures;

namespace Orleans.AdaptiveCache.Policies;

/// <summary>Evicts any entry, each with the same chance.</summary>
internal sealed class RandomPolicy : IEvictionPolicy, IVerifiable, IMeteredPolicy
{
    private readonly PolicyContext _context;
    private readonly Random _random;
    private readonly List<int> _slots = [];
    private int[] _positions = [];

    // Drawn after each eviction, so that asking for the victim changes nothing.
    private double _draw;

    public RandomPolicy(PolicyContext context)
    {
        _context = context;
        _random = new Random(context.GetWholeParameter("seed", context.Random.Next(), 0, int.MaxValue));
        _draw = _random.NextDouble();
    }

    public long Bytes => HeapSize.Of(_slots) + HeapSize.Of(_positions);

    public void Add(PolicyEntry entry)
    {
        SlotArray.Ensure(ref _positions, entry.Slot, _context);
        _positions[entry.Slot] = _slots.Count;
        _slots.Add(entry.Slot);
    }

    public void Touch(int slot)
    {
    }

    public int SelectVictim() => _slots[(int)(_draw * _slots.Count)];

    public void Evict(int slot)
    {
        Remove(slot);
        _draw = _random.NextDouble();
    }

    public void Remove(int slot)
    {
        var position = _positions[slot];
        var last = _slots[^1];
        _slots[position] = last;
        _positions[last] = position;
        _slots.RemoveAt(_slots.Count - 1);
    }

    public void Describe(IDictionary<string, double> statistics) => statistics["count"] = _slots.Count;

    public void Verify(IReadOnlyCollection<PolicyEntry> residents) =>
        Invariant.Require(_slots.Count == residents.Count && residents.All(entry => _slots[_positions[entry.Slot]] == entry.Slot));
}
