using System.Numerics;
using Orleans.AdaptiveCache.Policies.Structures;

namespace Orleans.AdaptiveCache.Partitions.Memory;

/// <summary>Finds slots by the hash of a tag. There is a link for each tag of each entry; the tags' text is in the records.</summary>
internal sealed class TagLinks
{
    public const int None = 0;

    /// <summary>A link, and its share of the buckets at their sparsest.</summary>
    public const int BytesPerTag = 20 + 4;

    private const int LinksPerBucket = 2;

    private readonly PagedArray<TagLink> _links = new();
    private int[] _buckets = new int[1];
    private int _highest;
    private int _firstFree;

    public int Count { get; private set; }

    /// <summary>How many links are allocated but not in use.</summary>
    public int Spare => _highest - Count;

    /// <summary>Allocates all that this many calls of <see cref="Add"/> need.</summary>
    public void Reserve(int count)
    {
        for (var link = _highest + 1; link <= Count + count; link++)
        {
            _links.Ensure(link);
        }

        if (Count + count > LinksPerBucket * _buckets.Length)
        {
            Rehash(new int[BitOperations.RoundUpToPowerOf2((uint)((Count + count + 1) / LinksPerBucket))]);
        }
    }

    /// <summary>Adds a link in front of those that the entry has so far. Never throws.</summary>
    /// <returns>The entry's new first link.</returns>
    public int Add(int slot, uint hash, int first)
    {
        var link = _firstFree != None ? _firstFree : ++_highest;
        _firstFree = _links[link].Sibling;
        _links[link] = new TagLink { Slot = slot, Hash = hash, Sibling = first };
        Chain(link);
        Count++;
        return link;
    }

    /// <summary>Removes all of an entry's links.</summary>
    public void Remove(int first)
    {
        while (first != None)
        {
            var link = _links[first];
            (link.Previous == None ? ref BucketOf(link.Hash) : ref _links[link.Previous].Next) = link.Next;
            if (link.Next != None)
            {
                _links[link.Next].Previous = link.Previous;
            }

            _links[first].Sibling = _firstFree;
            _firstFree = first;
            first = link.Sibling;
            Count--;
        }
    }

    /// <summary>How many links an entry has.</summary>
    public int CountFrom(int first)
    {
        var count = 0;
        for (var link = first; link != None; link = _links[link].Sibling)
        {
            count++;
        }

        return count;
    }

    /// <summary>Adds an entry's links from another index, in which it had another slot.</summary>
    /// <returns>Its first link here.</returns>
    public int Copy(TagLinks source, int first, int slot)
    {
        var copy = None;
        for (var link = first; link != None; link = source._links[link].Sibling)
        {
            copy = Add(slot, source._links[link].Hash, copy);
        }

        return copy;
    }

    /// <summary>The slots that have a tag with this hash, which may be another tag. A slot can be listed twice.</summary>
    public List<int> Find(uint hash)
    {
        List<int> slots = [];
        for (var link = BucketOf(hash); link != None; link = _links[link].Next)
        {
            if (_links[link].Hash == hash)
            {
                slots.Add(_links[link].Slot);
            }
        }

        return slots;
    }

    private ref int BucketOf(uint hash) => ref _buckets[hash & (_buckets.Length - 1)];

    private void Chain(int link)
    {
        ref var bucket = ref BucketOf(_links[link].Hash);
        _links[link].Previous = None;
        _links[link].Next = bucket;
        if (bucket != None)
        {
            _links[bucket].Previous = link;
        }

        bucket = link;
    }

    private void Rehash(int[] buckets)
    {
        var old = _buckets;
        _buckets = buckets;
        foreach (var first in old)
        {
            for (var link = first; link != None;)
            {
                var next = _links[link].Next;
                Chain(link);
                link = next;
            }
        }
    }

    private struct TagLink
    {
        public int Slot;
        public uint Hash;
        public int Previous;
        public int Next;

        /// <summary>The entry's next link; in a free link, the next free one.</summary>
        public int Sibling;
    }
}
