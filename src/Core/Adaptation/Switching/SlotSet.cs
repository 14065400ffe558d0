using Orleans.AdaptiveCache.Policies.Structures;

namespace Orleans.AdaptiveCache.Switching;

/// <summary>A set of slots, one bit each.</summary>
internal sealed class SlotSet(int slotCount)
{
    private ulong[] _words = new ulong[(slotCount / 64) + 1];

    public long Bytes => HeapSize.Of(_words);

    public bool Contains(int slot) => slot / 64 < _words.Length && (_words[slot / 64] & (1UL << slot)) != 0;

    public void Add(int slot)
    {
        if (slot / 64 >= _words.Length)
        {
            Array.Resize(ref _words, 2 * (slot / 64));
        }

        _words[slot / 64] |= 1UL << slot;
    }

    public bool Remove(int slot)
    {
        var wasPresent = Contains(slot);
        if (wasPresent)
        {
            _words[slot / 64] &= ~(1UL << slot);
        }

        return wasPresent;
    }
}
