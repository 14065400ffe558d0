using Orleans.AdaptiveCache.Policies;
using Orleans.AdaptiveCache.Policies.Structures;

namespace Orleans.AdaptiveCache.Switching;

/// <summary>Moves entries to the successor when touched, and a few on each step. Those not yet moved are evicted first.</summary>
internal sealed class GradualTransfer(IEvictionPolicy predecessor, IEvictionPolicy successor, IResidents residents, int count)
    : IPolicyTransfer
{
    private const int EntriesPerStep = 8;
    private const int SlotsScannedPerStep = 256;

    private readonly SlotSet _moved = new(residents.SlotCount);
    private int _remaining = count;
    private int _cursor;

    public IEvictionPolicy Successor => successor;

    public long Bytes => HeapSize.OfPolicy(predecessor) + HeapSize.OfPolicy(successor) + _moved.Bytes;

    public bool Step()
    {
        var end = _cursor + SlotsScannedPerStep;
        var stopAt = Math.Max(0, _remaining - EntriesPerStep);
        while (_cursor < end && _remaining > stopAt)
        {
            Move(_cursor++);
        }

        return _remaining == 0;
    }

    public void Prepare(uint hash, int weight) => successor.Prepare(hash, weight);

    public void Add(PolicyEntry entry)
    {
        successor.Add(entry);
        _moved.Add(entry.Slot);
    }

    public void Touch(int slot)
    {
        Move(slot);
        successor.Touch(slot);
    }

    public void Reweigh(int slot, int weight) => OwnerOf(slot).Reweigh(slot, weight);

    public int SelectVictim() => (_remaining > 0 ? predecessor : successor).SelectVictim();

    public void Evict(int slot) => Release(slot).Evict(slot);

    public void Remove(int slot) => Release(slot).Remove(slot);

    public void Resize(long capacity)
    {
        predecessor.Resize(capacity);
        successor.Resize(capacity);
    }

    public void Describe(IDictionary<string, double> statistics) => successor.Describe(statistics);

    public void Verify(IReadOnlyCollection<PolicyEntry> residents)
    {
        var byOwner = residents.ToLookup(entry => _moved.Contains(entry.Slot));
        Invariant.Require(byOwner[false].Count() == _remaining);
        (predecessor as IVerifiable)?.Verify([.. byOwner[false]]);
        (successor as IVerifiable)?.Verify([.. byOwner[true]]);
    }

    private IEvictionPolicy OwnerOf(int slot) => _moved.Contains(slot) ? successor : predecessor;

    private IEvictionPolicy Release(int slot)
    {
        if (_moved.Remove(slot))
        {
            return successor;
        }

        _remaining--;
        return predecessor;
    }

    private void Move(int slot)
    {
        if (!_moved.Contains(slot) && residents.TryGet(slot, out var entry, out _))
        {
            Remove(slot);
            successor.Adopt(entry);
            _moved.Add(slot);
        }
    }
}
