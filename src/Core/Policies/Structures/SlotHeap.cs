namespace Orleans.AdaptiveCache.Policies.Structures;

/// <summary>A binary min-heap of slots. Unlike the base library's priority queue, it finds any slot in constant time.</summary>
internal sealed class SlotHeap(PolicyContext context)
{
    private readonly List<(long Priority, int Slot)> _items = [];
    private int[] _positions = [];

    public int Lowest => _items[0].Slot;

    public long Bytes => HeapSize.Of(_items) + HeapSize.Of(_positions);

    public void Add(int slot, long priority)
    {
        SlotArray.Ensure(ref _positions, slot, context);
        _items.Add(default);
        Settle(_items.Count - 1, (priority, slot));
    }

    public void Update(int slot, long priority) => Settle(_positions[slot], (priority, slot));

    public void Remove(int slot)
    {
        var last = _items[^1];
        _items.RemoveAt(_items.Count - 1);
        if (last.Slot != slot)
        {
            Settle(_positions[slot], last);
        }
    }

    public void Verify(IEnumerable<(long Priority, int Slot)> expected)
    {
        Invariant.Require(expected.Order().SequenceEqual(_items.Order()));
        for (var position = 0; position < _items.Count; position++)
        {
            Invariant.Require(_positions[_items[position].Slot] == position);
            Invariant.Require(_items[ParentOf(position)].Priority <= _items[position].Priority);
        }
    }

    private static int ParentOf(int position) => (position - 1) / 2;

    /// <summary>Moves a hole up or down to where the item belongs, and puts it there.</summary>
    private void Settle(int hole, (long Priority, int Slot) item)
    {
        for (; hole > 0 && _items[ParentOf(hole)].Priority > item.Priority; hole = ParentOf(hole))
        {
            Place(hole, _items[ParentOf(hole)]);
        }

        while ((2 * hole) + 1 < _items.Count)
        {
            var child = (2 * hole) + 1;
            child += child + 1 < _items.Count && _items[child + 1].Priority < _items[child].Priority ? 1 : 0;
            if (_items[child].Priority >= item.Priority)
            {
                break;
            }

            Place(hole, _items[child]);
            hole = child;
        }

        Place(hole, item);
    }

    private void Place(int position, (long Priority, int Slot) item)
    {
        _items[position] = item;
        _positions[item.Slot] = position;
    }
}
