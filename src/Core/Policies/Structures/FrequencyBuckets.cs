namespace Orleans.AdaptiveCache.Policies.Structures;

/// <summary>Slots ordered by a count that rises one at a time: a sorted list of buckets, each a queue of equal counts.</summary>
internal sealed class FrequencyBuckets(PolicyContext context)
{
    // Bucket 0 has frequency 0 and closes the ring of buckets. It is there from the start.
    private const int Sentinel = 0;

    private readonly Stack<int> _freeBuckets = new();
    private FrequencyBucket[] _buckets = new FrequencyBucket[1];
    private BucketLink[] _nodes = [];
    private int _bucketsUsed = 1;

    /// <summary>The slot that has had the lowest frequency for longest.</summary>
    public int Lowest => _buckets[_buckets[Sentinel].Higher].Oldest;

    public long Bytes => HeapSize.Of(_buckets) + HeapSize.Of(_nodes) + HeapSize.Of(_freeBuckets);

    public long FrequencyOf(int slot) => _buckets[_nodes[slot].Bucket].Frequency;

    /// <summary>Adds a slot, in time proportional to <paramref name="frequency"/>.</summary>
    public void Add(int slot, int frequency)
    {
        SlotArray.Ensure(ref _nodes, slot, context);
        var lower = Sentinel;
        while (_buckets[lower].Higher is not Sentinel and var higher && _buckets[higher].Frequency < frequency)
        {
            lower = higher;
        }

        Link(slot, BucketAbove(lower, frequency));
    }

    public void Increment(int slot)
    {
        var higher = BucketAbove(_nodes[slot].Bucket, FrequencyOf(slot) + 1);
        Remove(slot);
        Link(slot, higher);
    }

    public void Remove(int slot)
    {
        var node = _nodes[slot];
        _nodes[node.Older].Newer = node.Newer;
        _nodes[node.Newer].Older = node.Older;
        ref var bucket = ref _buckets[node.Bucket];
        if (--bucket.Entries == 0)
        {
            _buckets[bucket.Lower].Higher = bucket.Higher;
            _buckets[bucket.Higher].Lower = bucket.Lower;
            _freeBuckets.Push(node.Bucket);
        }
        else if (bucket.Oldest == slot)
        {
            bucket.Oldest = node.Newer;
        }
    }

    /// <summary>How many slots have each frequency, lowest first.</summary>
    public IEnumerable<(long Frequency, int Entries)> Distribution() =>
        Ascending().Select(index => (_buckets[index].Frequency, _buckets[index].Entries));

    public void Verify(IReadOnlyCollection<PolicyEntry> residents)
    {
        var unseen = residents.Select(entry => entry.Slot).ToHashSet();
        var lower = Sentinel;
        foreach (var index in Ascending())
        {
            var bucket = _buckets[index];
            Invariant.Require(bucket.Entries > 0 && bucket.Lower == lower && bucket.Frequency > _buckets[lower].Frequency);
            var slot = bucket.Oldest;
            for (var i = 0; i < bucket.Entries; i++, slot = _nodes[slot].Newer)
            {
                Invariant.Require(unseen.Remove(slot) && _nodes[slot].Bucket == index && _nodes[_nodes[slot].Newer].Older == slot);
            }

            Invariant.Require(slot == bucket.Oldest);
            lower = index;
        }

        Invariant.Require(unseen.Count == 0 && Ascending().Count() + _freeBuckets.Count == _bucketsUsed - 1);
    }

    private IEnumerable<int> Ascending()
    {
        for (var index = _buckets[Sentinel].Higher; index != Sentinel; index = _buckets[index].Higher)
        {
            yield return index;
        }
    }

    /// <summary>Finds or creates the bucket of a frequency that belongs directly above <paramref name="lower"/>.</summary>
    private int BucketAbove(int lower, long frequency)
    {
        var higher = _buckets[lower].Higher;
        if (_buckets[higher].Frequency == frequency)
        {
            return higher;
        }

        var index = _freeBuckets.TryPop(out var free) ? free : _bucketsUsed++;
        if (index == _buckets.Length)
        {
            Array.Resize(ref _buckets, 2 * _buckets.Length);
        }

        _buckets[index] = new FrequencyBucket { Frequency = frequency, Lower = lower, Higher = higher };
        _buckets[lower].Higher = index;
        _buckets[higher].Lower = index;
        return index;
    }

    // A bucket's slots form a ring, so the newest is the one before the oldest.
    private void Link(int slot, int index)
    {
        ref var bucket = ref _buckets[index];
        if (bucket.Entries++ == 0)
        {
            bucket.Oldest = slot;
            _nodes[slot].Older = slot;
        }

        var newest = _nodes[bucket.Oldest].Older;
        _nodes[slot] = new BucketLink { Bucket = index, Older = newest, Newer = bucket.Oldest };
        _nodes[newest].Newer = slot;
        _nodes[bucket.Oldest].Older = slot;
    }

    private struct FrequencyBucket
    {
        public long Frequency;
        public int Entries;
        public int Oldest;
        public int Lower;
        public int Higher;
    }

    private struct BucketLink
    {
        public int Bucket;
        public int Older;
        public int Newer;
    }
}
