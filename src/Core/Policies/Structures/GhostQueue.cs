using System.Numerics;

namespace Orleans.AdaptiveCache.Policies.Structures;

/// <summary>The hashes of keys that have left the cache, oldest first, each with its weight and a note for the policy.</summary>
internal sealed class GhostQueue(PolicyContext context)
{
    // Ghost 0 is the sentinel of the queue; as a link in a bucket or in the free list it means "none".
    // Its page comes with the first ghost, because many queues never have one.
    private const int Sentinel = 0;
    private const int MaxGhostsPerBucket = 3;

    private readonly PagedArray<Ghost> _nodes = new();
    private int[] _buckets = [Sentinel];
    private int _used;
    private int _free;

    public int Count { get; private set; }

    public long Weight { get; private set; }

    public long Bytes => _nodes.Bytes + HeapSize.Of(_buckets);

    public int OldestNote => _nodes[_nodes[Sentinel].Newer].Note;

    /// <summary>Adds a ghost as the newest.</summary>
    public void Add(uint hash, int weight, int note = 0)
    {
        if (Count >= _buckets.Length * MaxGhostsPerBucket)
        {
            Rehash();
        }

        var index = _free;
        if (index == Sentinel)
        {
            index = ++_used;
            _nodes.Ensure(index);
        }
        else
        {
            _free = _nodes[index].Next;
        }

        ref var bucket = ref BucketOf(hash);
        ref var sentinel = ref _nodes[Sentinel];
        _nodes[index] = new Ghost { Hash = hash, Weight = weight, Note = note, Next = bucket, Older = sentinel.Older };
        _nodes[sentinel.Older].Newer = index;
        sentinel.Older = index;
        bucket = index;
        Count++;
        Weight += weight;
    }

    public bool TryRemove(uint hash, out int note)
    {
        for (ref var link = ref BucketOf(hash); link != Sentinel;)
        {
            ref var node = ref _nodes[link];
            if (node.Hash == hash)
            {
                note = node.Note;
                Release(ref link, ref node);
                return true;
            }

            link = ref node.Next;
        }

        note = 0;
        return false;
    }

    public void RemoveOldest()
    {
        var oldest = _nodes[Sentinel].Newer;
        ref var node = ref _nodes[oldest];
        ref var link = ref BucketOf(node.Hash);
        while (link != oldest)
        {
            link = ref _nodes[link].Next;
        }

        Release(ref link, ref node);
    }

    /// <summary>Drops the oldest ghosts until the rest weigh at most <paramref name="weight"/>.</summary>
    public void TrimTo(long weight)
    {
        while (Weight > weight && Count > 0)
        {
            RemoveOldest();
        }
    }

    public void Verify(long maxWeight)
    {
        var count = 0;
        var weight = 0L;
        _nodes.Ensure(Sentinel);
        for (var index = _nodes[Sentinel].Newer; index != Sentinel; index = _nodes[index].Newer)
        {
            Invariant.Require(_nodes[_nodes[index].Older].Newer == index);
            var chained = BucketOf(_nodes[index].Hash);
            while (chained != index)
            {
                Invariant.Require(chained != Sentinel);
                chained = _nodes[chained].Next;
            }

            count++;
            weight += _nodes[index].Weight;
        }

        Invariant.Require(count == Count && weight == Weight && Weight <= maxWeight);
    }

    private ref int BucketOf(uint hash) => ref _buckets[hash & (uint)(_buckets.Length - 1)];

    private void Release(ref int link, ref Ghost node)
    {
        var index = link;
        link = node.Next;
        _nodes[node.Older].Newer = node.Newer;
        _nodes[node.Newer].Older = node.Older;
        node.Next = _free;
        _free = index;
        Count--;
        Weight -= node.Weight;
    }

    // Ghosts appear once the cache is full, so its size is known and the first rehash is usually the last.
    private void Rehash()
    {
        _buckets = new int[BitOperations.RoundUpToPowerOf2((uint)Math.Max(Count, context.SlotCount))];
        for (var index = _nodes[Sentinel].Newer; index != Sentinel; index = _nodes[index].Newer)
        {
            ref var bucket = ref BucketOf(_nodes[index].Hash);
            _nodes[index].Next = bucket;
            bucket = index;
        }
    }

    private struct Ghost
    {
        public uint Hash;
        public int Weight;
        public int Note;
        public int Next;
        public int Older;
        public int Newer;
    }
}
