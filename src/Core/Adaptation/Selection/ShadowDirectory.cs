using System.Runtime.InteropServices;

namespace Orleans.AdaptiveCache.Selection;

/// <summary>The sampled keys that at least one shadow holds. All shadows share its slots, so one lookup serves them all.</summary>
internal sealed class ShadowDirectory
{
    private readonly Dictionary<uint, int> _slots = [];
    private readonly Stack<int> _free = new();
    private Key[] _keys = [];

    public int SlotCount => _keys.Length;

    public IReadOnlyCollection<int> Slots => _slots.Values;

    public ref Key this[int slot] => ref _keys[slot];

    public bool TryFind(uint hash, out int slot) => _slots.TryGetValue(hash, out slot);

    /// <summary>Returns the slot of a key, which no shadow holds if it is new.</summary>
    public int FindOrAdd(uint hash)
    {
        ref var slot = ref CollectionsMarshal.GetValueRefOrAddDefault(_slots, hash, out var exists);
        if (exists)
        {
            return slot;
        }

        slot = _free.TryPop(out var free) ? free : _slots.Count - 1;
        if (slot == _keys.Length)
        {
            Array.Resize(ref _keys, Math.Max(16, 2 * _keys.Length));
        }

        _keys[slot] = new Key { Hash = hash, ExpiresAt = long.MaxValue };
        return slot;
    }

    public void Remove(int slot)
    {
        _slots.Remove(_keys[slot].Hash);
        _free.Push(slot);
    }

    public struct Key
    {
        public uint Hash;
        public int Weight;

        /// <summary>One bit for each shadow that holds the key.</summary>
        public ulong Holders;

        /// <summary>Shadows outlast the real entry, so they cannot count on being told when it would have expired.</summary>
        public long ExpiresAt;
    }
}
