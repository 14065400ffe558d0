using System.Runtime.CompilerServices;

namespace Orleans.AdaptiveCache.Policies.Structures;

/// <summary>A fixed number of doubly linked queues of slots, in one array, with each queue's total weight.</summary>
/// <remarks>The first nodes are the queues' sentinels, so linking has no special cases. A slot is in at most one queue.</remarks>
internal sealed class SlotQueues
{
    /// <summary>Stands for "no slot" at the ends of a queue.</summary>
    public const int None = -1;

    private readonly PolicyContext _context;
    private readonly long[] _weights;
    private readonly int _sentinels;
    private QueueLink[] _nodes;

    public SlotQueues(PolicyContext context, int queueCount)
    {
        _context = context;
        _sentinels = queueCount;
        _weights = new long[queueCount];
        _nodes = new QueueLink[queueCount];
        for (var queue = 0; queue < queueCount; queue++)
        {
            _nodes[queue] = new QueueLink { Older = queue, Newer = queue };
        }
    }

    /// <summary>The number of slots in all queues together.</summary>
    public int Count { get; private set; }

    public long Bytes => HeapSize.Of(_nodes) + HeapSize.Of(_weights);

    public long Weight(int queue) => _weights[queue];

    public bool IsEmpty(int queue) => _weights[queue] == 0;

    public int Oldest(int queue) => ToSlot(_nodes[queue].Newer);

    public int Newest(int queue) => ToSlot(_nodes[queue].Older);

    public int NewerThan(int slot) => ToSlot(NodeOf(slot).Newer);

    public int OlderThan(int slot) => ToSlot(NodeOf(slot).Older);

    public int QueueOf(int slot) => NodeOf(slot).Queue;

    public uint HashOf(int slot) => NodeOf(slot).Hash;

    public int WeightOf(int slot) => NodeOf(slot).Weight;

    /// <summary>A byte per slot for the policy's own use, zero when the slot is added.</summary>
    public ref byte Mark(int slot) => ref NodeOf(slot).Mark;

    /// <summary>Adds a slot as the newest of a queue.</summary>
    public void Add(int queue, PolicyEntry entry)
    {
        var index = entry.Slot + _sentinels;
        SlotArray.Ensure(ref _nodes, index, _context, _sentinels);
        var nodes = _nodes;
        ref var node = ref nodes[index];
        node.Hash = entry.Hash;
        node.Weight = entry.Weight;
        node.Mark = 0;
        Link(nodes, ref node, index, queue, newer: queue);
        Count++;
    }

    /// <summary>Moves a slot, from whichever queue holds it, to the newest end of a queue.</summary>
    public void MoveToNewest(int queue, int slot)
    {
        var nodes = _nodes;
        var index = slot + _sentinels;
        ref var node = ref nodes[index];
        Unlink(nodes, ref node);
        Link(nodes, ref node, index, queue, newer: queue);
    }

    /// <summary>Moves a slot, from whichever queue holds it, to the oldest end of a queue.</summary>
    public void MoveToOldest(int queue, int slot)
    {
        var nodes = _nodes;
        var index = slot + _sentinels;
        ref var node = ref nodes[index];
        Unlink(nodes, ref node);
        Link(nodes, ref node, index, queue, newer: nodes[queue].Newer);
    }

    public void Remove(int slot)
    {
        Unlink(_nodes, ref NodeOf(slot));
        Count--;
    }

    public void Reweigh(int slot, int weight)
    {
        ref var node = ref NodeOf(slot);
        _weights[node.Queue] += weight - node.Weight;
        node.Weight = weight;
    }

    public void Verify(IReadOnlyCollection<PolicyEntry> residents)
    {
        var unseen = residents.ToHashSet();
        Invariant.Require(Count == unseen.Count);
        for (var queue = 0; queue < _sentinels; queue++)
        {
            long weight = 0;
            var older = queue;
            for (var index = _nodes[queue].Newer; index != queue; older = index, index = _nodes[index].Newer)
            {
                var node = _nodes[index];
                Invariant.Require(node.Older == older && node.Queue == queue);
                Invariant.Require(unseen.Remove(new PolicyEntry(index - _sentinels, node.Hash, node.Weight)));
                weight += node.Weight;
            }

            Invariant.Require(_nodes[queue].Older == older && _weights[queue] == weight);
        }

        Invariant.Require(unseen.Count == 0);
    }

    private ref QueueLink NodeOf(int slot) => ref _nodes[slot + _sentinels];

    private int ToSlot(int index) => Math.Max(index - _sentinels, None);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Link(QueueLink[] nodes, ref QueueLink node, int index, int queue, int newer)
    {
        ref var successor = ref nodes[newer];
        var older = successor.Older;
        node.Older = older;
        node.Newer = newer;
        node.Queue = (byte)queue;
        nodes[older].Newer = index;
        successor.Older = index;
        _weights[queue] += node.Weight;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Unlink(QueueLink[] nodes, ref QueueLink node)
    {
        nodes[node.Older].Newer = node.Newer;
        nodes[node.Newer].Older = node.Older;
        _weights[node.Queue] -= node.Weight;
    }

    private struct QueueLink
    {
        public int Older;
        public int Newer;
        public uint Hash;
        public int Weight;
        public byte Queue;
        public byte Mark;
    }
}
