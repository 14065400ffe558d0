using Orleans.AdaptiveCache.Engine;
using Orleans.AdaptiveCache.Policies;
using Orleans.AdaptiveCache.Policies.Structures;

namespace Orleans.AdaptiveCache.Switching;

/// <summary>Gives the successor every entry, least recently used first, while the predecessor stays in charge.</summary>
/// <remarks>
/// It runs in three phases: a bucket sort of the slots by age, adoption in that order, and adoption of the entries
/// that were used in the meantime. Buckets are logarithmic, so the order is exact to within 0.4% of an entry's age.
/// </remarks>
internal sealed class WarmTransfer(IEvictionPolicy predecessor, IEvictionPolicy successor, IResidents residents) : IPolicyTransfer
{
    // More than a drained read buffer can add to the last phase, so the transfer always catches up.
    private const int SlotsPerStep = 512;
    private const int BucketBitsPerOctave = 8;

    // The successor's arrays are new and are filled in no order, so at first each adoption takes a page fault, at some
    // microseconds apiece. A page holds about 200 slots: after one slot in 48, nearly every page has been touched.
    private const int SlotsPerEarlyAdoption = 48;
    private const int CostOfEarlyAdoption = 32;

    private readonly uint _start = residents.Now;
    private readonly int[] _firstInBucket = new int[BucketOf(int.MaxValue) + 1];
    private readonly int[] _nextInBucket = GC.AllocateUninitializedArray<int>(residents.SlotCount);
    private readonly Queue<int> _usedMeanwhile = new();
    private readonly SlotSet _postponed = new(residents.SlotCount);
    private readonly SlotSet _adopted = new(residents.SlotCount);
    private int _earlyAdoptionsLeft = residents.SlotCount / SlotsPerEarlyAdoption;
    private int _sorted;
    private int _bucket = BucketOf(int.MaxValue);

    public IEvictionPolicy Predecessor => predecessor;

    public IEvictionPolicy Successor => successor;

    public long Bytes => HeapSize.OfPolicy(predecessor) + HeapSize.OfPolicy(successor) + _postponed.Bytes + _adopted.Bytes
        + HeapSize.Of(_firstInBucket) + HeapSize.Of(_nextInBucket) + HeapSize.OfArray<int>(_usedMeanwhile.Capacity);

    private int CostOfSlot => _sorted == _nextInBucket.Length && _earlyAdoptionsLeft > 0 ? CostOfEarlyAdoption : 1;

    public bool Step()
    {
        for (var budget = SlotsPerStep; budget > 0; budget -= CostOfSlot)
        {
            if (_sorted < _nextInBucket.Length)
            {
                Sort(_sorted++);
            }
            else if (TryTakeOldest(out var slot))
            {
                Adopt(slot);
            }
            else if (_usedMeanwhile.TryDequeue(out slot))
            {
                _postponed.Remove(slot);
                Adopt(slot);
            }
            else
            {
                return true;
            }
        }

        return false;
    }

    public void Prepare(uint hash, int weight) => predecessor.Prepare(hash, weight);

    public void Add(PolicyEntry entry)
    {
        predecessor.Add(entry);
        Postpone(entry.Slot);
    }

    public void Touch(int slot)
    {
        predecessor.Touch(slot);
        if (_adopted.Contains(slot))
        {
            successor.Touch(slot);
        }
        else
        {
            Postpone(slot);
        }
    }

    public void Reweigh(int slot, int weight)
    {
        predecessor.Reweigh(slot, weight);
        if (_adopted.Contains(slot))
        {
            successor.Reweigh(slot, weight);
        }
    }

    public int SelectVictim() => predecessor.SelectVictim();

    public void Evict(int slot)
    {
        predecessor.Evict(slot);
        Disown(slot);
    }

    public void Remove(int slot)
    {
        predecessor.Remove(slot);
        Disown(slot);
    }

    public void Resize(long capacity)
    {
        predecessor.Resize(capacity);
        successor.Resize(capacity);
    }

    public void Describe(IDictionary<string, double> statistics) => successor.Describe(statistics);

    public void Verify(IReadOnlyCollection<PolicyEntry> residents)
    {
        (predecessor as IVerifiable)?.Verify(residents);
        (successor as IVerifiable)?.Verify([.. residents.Where(entry => _adopted.Contains(entry.Slot))]);
    }

    private static int BucketOf(int age) => FastLog.Of(age + 1f, BucketBitsPerOctave);

    private void Sort(int slot)
    {
        if (residents.TryGet(slot, out _, out var stamp))
        {
            ref var first = ref _firstInBucket[BucketOf(AccessClock.AgeOf(stamp, _start))];
            _nextInBucket[slot] = first;
            first = slot + 1;
        }
    }

    private bool TryTakeOldest(out int slot)
    {
        while (_bucket >= 0 && _firstInBucket[_bucket] == 0)
        {
            _bucket--;
        }

        slot = _bucket < 0 ? -1 : _firstInBucket[_bucket] - 1;
        if (slot >= 0)
        {
            _firstInBucket[_bucket] = _nextInBucket[slot];
        }

        return slot >= 0;
    }

    private void Postpone(int slot)
    {
        if (!_postponed.Contains(slot))
        {
            _postponed.Add(slot);
            _usedMeanwhile.Enqueue(slot);
        }
    }

    private void Adopt(int slot)
    {
        if (!_postponed.Contains(slot) && residents.TryGet(slot, out var entry, out _))
        {
            successor.Adopt(entry);
            _adopted.Add(slot);
            _earlyAdoptionsLeft--;
        }
    }

    private void Disown(int slot)
    {
        if (_adopted.Remove(slot))
        {
            successor.Remove(slot);
        }
    }
}
