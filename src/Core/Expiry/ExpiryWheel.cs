using System.Numerics;
using Orleans.AdaptiveCache.Policies;
using Orleans.AdaptiveCache.Policies.Structures;

namespace Orleans.AdaptiveCache.Expiry;

/// <summary>The deadlines of the entries that have any, in a hierarchical timing wheel (Varghese and Lauck, 1987).</summary>
/// <remarks>
/// An entry waits at the level of the highest base-64 digit in which its due tick differs from the present one, and
/// moves down at most once per level. Reads renew a sliding entry without moving it; it is put back when its old time
/// comes. Readers may use <see cref="DeadlinesOf"/> at any time; all else needs the store's lock.
/// </remarks>
internal sealed class ExpiryWheel
{
    // A tick of the wheel is 2^17 TimeSpan ticks, or 13 ms; eight levels then cover every long.
    private const int TickBits = 17;
    private const int DigitBits = 6;
    private const int BucketsPerLevel = 1 << DigitBits;
    private const int Levels = 8;

    // The first nodes are sentinels: one for each bucket, then one for the entries whose bucket has come up.
    private const int Due = Levels * BucketsPerLevel;
    private const int FirstSlot = Due + 1;

    private readonly PagedArray<Node> _nodes = new();
    private readonly long _grace;
    private long _tick;

    /// <param name="now">The present time.</param>
    /// <param name="grace">How long an expired entry is kept as a fallback for failing loaders.</param>
    public ExpiryWheel(long now, long grace)
    {
        _tick = now >> TickBits;
        _grace = grace;
        for (var sentinel = 0; sentinel < FirstSlot; sentinel++)
        {
            _nodes.Ensure(sentinel);
            _nodes[sentinel].Previous = _nodes[sentinel].Next = sentinel;
        }
    }

    public int Count { get; private set; }

    public ref Deadlines DeadlinesOf(int slot) => ref _nodes[slot + FirstSlot].Deadlines;

    public bool IsPastGrace(in Deadlines deadlines, long now) => CacheClock.Add(deadlines.ExpiresAt, _grace) <= now;

    public void Add(int slot, in Deadlines deadlines)
    {
        _nodes.Ensure(slot + FirstSlot);
        DeadlinesOf(slot) = deadlines;
        Schedule(slot + FirstSlot);
        Count++;
    }

    public void Remove(int slot)
    {
        Unlink(slot + FirstSlot);
        Count--;
    }

    /// <summary>Finds an entry to free, looking at no more than <paramref name="budget"/> entries.</summary>
    /// <returns>Its slot, which the caller must remove, or -1. Budget left over means that there is none.</returns>
    public int FindExpired(long now, ref int budget)
    {
        Advance(now >> TickBits);
        for (; budget > 0 && _nodes[Due].Next is not Due and var index; budget--)
        {
            if (IsPastGrace(_nodes[index].Deadlines, now))
            {
                budget--;
                return index - FirstSlot;
            }

            Unlink(index);
            Schedule(index);
        }

        return -1;
    }

    public void Verify(IEnumerable<int> slots)
    {
        var unseen = slots.ToHashSet();
        Invariant.Require(unseen.Count == Count);
        for (var sentinel = 0; sentinel < FirstSlot; sentinel++)
        {
            for (var index = _nodes[sentinel].Next; index != sentinel; index = _nodes[index].Next)
            {
                Invariant.Require(unseen.Remove(index - FirstSlot) && _nodes[_nodes[index].Previous].Next == index);
            }
        }

        Invariant.Require(unseen.Count == 0);
    }

    private void Advance(long tick)
    {
        for (var level = 0; level < Levels && tick >> (level * DigitBits) > _tick >> (level * DigitBits); level++)
        {
            var from = _tick >> (level * DigitBits);
            var to = Math.Min(tick >> (level * DigitBits), from + BucketsPerLevel);
            for (var digit = from + 1; digit <= to; digit++)
            {
                MoveToDue(BucketOf(level, digit));
            }
        }

        _tick = Math.Max(_tick, tick);
    }

    private static int BucketOf(int level, long digit) => (level * BucketsPerLevel) + (int)(digit & (BucketsPerLevel - 1));

    private void Schedule(int index)
    {
        var dueTick = Math.Max(_tick, CacheClock.Add(_nodes[index].Deadlines.ExpiresAt, _grace) >> TickBits) + 1;
        var level = BitOperations.Log2((ulong)(dueTick ^ _tick)) / DigitBits;
        Append(BucketOf(level, dueTick >> (level * DigitBits)), index, index);
    }

    private void MoveToDue(int bucket)
    {
        ref var sentinel = ref _nodes[bucket];
        if (sentinel.Next != bucket)
        {
            Append(Due, sentinel.Next, sentinel.Previous);
            sentinel.Next = sentinel.Previous = bucket;
        }
    }

    private void Append(int bucket, int first, int last)
    {
        ref var sentinel = ref _nodes[bucket];
        _nodes[first].Previous = sentinel.Previous;
        _nodes[sentinel.Previous].Next = first;
        _nodes[last].Next = bucket;
        sentinel.Previous = last;
    }

    private void Unlink(int index)
    {
        ref var node = ref _nodes[index];
        _nodes[node.Previous].Next = node.Next;
        _nodes[node.Next].Previous = node.Previous;
    }

    private struct Node
    {
        public Deadlines Deadlines;
        public int Previous;
        public int Next;
    }
}
