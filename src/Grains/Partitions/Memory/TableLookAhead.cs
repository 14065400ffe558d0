using Orleans.AdaptiveCache.Engine;
using Orleans.AdaptiveCache.Policies;

namespace Orleans.AdaptiveCache.Partitions.Memory;

/// <summary>A lookup in single steps, which only brings its memory into the processor's cache. It takes no lock and may be wrong.</summary>
/// <remarks>
/// Each step of a lookup waits for memory that the step before has named. Taking the same step for many keys in one tight loop lets
/// those waits overlap (Chen et al., "Improving Hash Join Performance through Prefetching", ICDE 2004). Records are never read here.
/// </remarks>
internal struct TableLookAhead
{
    /// <summary>The bucket, two slots, the record, and what the policy keeps: few chains are longer.</summary>
    public const int Steps = 4;

    // A lookup compares the key, and a hit copies the value. Further in, the processor's own prefetcher has taken over.
    private const int RecordBytes = 384;

    private readonly RecordHeap _heap;
    private readonly uint _hash;
    private SlotIndex? _slots;
    private IPrefetchingPolicy? _policy;
    private int _slot = SlotIndex.None;

    public TableLookAhead(SlotIndex slots, RecordHeap heap, IPrefetchingPolicy? policy, uint hash)
    {
        _slots = slots;
        _heap = heap;
        _policy = policy;
        _hash = hash;
        slots.PrefetchBucket(hash);
    }

    /// <summary>Reads what the last step asked for, and asks for what that names. Does nothing once the lookup has ended.</summary>
    public void Step()
    {
        if (_slots is not { } slots)
        {
            _policy?.PrefetchState(_slot);
            _policy = null;
            return;
        }

        if (_slot != SlotIndex.None && slots[_slot].Hash == _hash)
        {
            _heap.Prefetch(slots[_slot].Record, RecordBytes);
            _policy?.PrefetchPosition(_slot);
            _slots = null;
            return;
        }

        _slot = _slot == SlotIndex.None ? slots.FirstIn(_hash) : slots.After(_slot);
        if (_slot == SlotIndex.None)
        {
            _slots = null;
            return;
        }

        Prefetch.Struct(ref slots[_slot]);
    }
}
