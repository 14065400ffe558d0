using System.Numerics;
using System.Runtime.InteropServices;
using Orleans.AdaptiveCache.Policies.Structures;

namespace Orleans.AdaptiveCache.Selection;

/// <summary>The sampled keys that at least one shadow holds. All shadows share its slots, so one lookup serves them all.</summary>
/// <remarks>Every shadow has an array as long as this one's, so it grows in small steps, which a dictionary does not.</remarks>
internal sealed class ShadowDirectory
{
    public const int None = -1;

    private const int SmallestGrowth = 16;

    private SampledKey[] _keys = [];
    private int[] _buckets = [None];
    private int _free = None;

    public int SlotCount => _keys.Length;

    public long Bytes => HeapSize.Of(_keys) + HeapSize.Of(_buckets);

    public IEnumerable<int> Slots => Enumerable.Range(0, _keys.Length).Where(slot => _keys[slot].Holders != 0);

    public ref SampledKey this[int slot] => ref _keys[slot];

    /// <returns>The slot of the key, or <see cref="None"/>.</returns>
    public int Find(uint hash)
    {
        var slot = BucketOf(hash);
        while (slot != None && _keys[slot].Hash != hash)
        {
            slot = _keys[slot].Next;
        }

        return slot;
    }

    /// <summary>Returns the slot of a key, which no shadow holds if it is new.</summary>
    public int FindOrAdd(uint hash)
    {
        if (Find(hash) is not None and var found)
        {
            return found;
        }

        if (_free == None)
        {
            Grow();
        }

        var slot = _free;
        _free = _keys[slot].Next;
        _keys[slot] = new SampledKey { Hash = hash, ExpiresAt = long.MaxValue };
        Link(slot);
        return slot;
    }

    public void Remove(int slot)
    {
        ref var link = ref BucketOf(_keys[slot].Hash);
        while (link != slot)
        {
            link = ref _keys[link].Next;
        }

        link = _keys[slot].Next;
        Free(slot);
    }

    // Sampled hashes are all low, so only their low bits differ.
    private ref int BucketOf(uint hash) => ref _buckets[hash & (uint)(_buckets.Length - 1)];

    private void Link(int slot)
    {
        ref var bucket = ref BucketOf(_keys[slot].Hash);
        _keys[slot].Next = bucket;
        bucket = slot;
    }

    private void Free(int slot)
    {
        _keys[slot] = new SampledKey { Next = _free };
        _free = slot;
    }

    private void Grow()
    {
        var used = _keys.Length;
        Array.Resize(ref _keys, used + Math.Max(SmallestGrowth, used / 8));
        _buckets = new int[BitOperations.RoundUpToPowerOf2((uint)_keys.Length)];
        Array.Fill(_buckets, None);
        for (var slot = _keys.Length - 1; slot >= used; slot--)
        {
            Free(slot);
        }

        for (var slot = 0; slot < used; slot++)
        {
            Link(slot);
        }
    }

    [StructLayout(LayoutKind.Sequential, Pack = 4)]
    public struct SampledKey
    {
        /// <summary>Shadows outlast the real entry, so they cannot count on being told when it would have expired.</summary>
        public long ExpiresAt;

        public uint Hash;
        public int Weight;
        public int Next;

        /// <summary>One bit for each shadow that holds the key.</summary>
        public uint Holders;

        /// <summary>Whether the real cache has missed it, so that its next set is no further access for the shadows that hit.</summary>
        public bool AwaitsSet;
    }
}
