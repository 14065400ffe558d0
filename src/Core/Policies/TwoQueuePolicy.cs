using Orleans.AdaptiveCache.Policies.Structures;

namespace Orleans.AdaptiveCache.Policies;

/// <summary>
/// 2Q (Johnson and Shasha, 1994): newcomers pass through a FIFO queue in which hits count for nothing. Only a key that
/// returns while it is still remembered as a ghost enters the main LRU queue.
/// </summary>
internal sealed class TwoQueuePolicy(PolicyContext context) : QueuePolicy(context, queueCount: 2)
{
    private const int In = 0;
    private const int Main = 1;

    private readonly double _inShare = context.GetParameter("in", 0.25, 0, 1);
    private readonly double _ghostShare = context.GetParameter("ghosts", 0.5, 0, 4);
    private readonly GhostQueue _ghosts = new(context);
    private bool _incomingIsGhost;

    public override long Bytes => base.Bytes + _ghosts.Bytes;

    private long GhostCapacity => ShareOfCapacity(_ghostShare);

    public override void Prepare(uint hash, int weight) => _incomingIsGhost = _ghosts.TryRemove(hash, out _);

    public override void Add(PolicyEntry entry) => Queues.Add(_incomingIsGhost ? Main : In, entry);

    public override void Adopt(PolicyEntry entry) => Queues.Add(Context.EstimateFrequency(entry.Hash) > 1 ? Main : In, entry);

    public override void Touch(int slot)
    {
        if (Queues.QueueOf(slot) == Main)
        {
            Queues.MoveToNewest(Main, slot);
        }
    }

    public override int SelectVictim() =>
        Queues.Oldest(Queues.Weight(In) > (long)(Capacity * _inShare) || Queues.IsEmpty(Main) ? In : Main);

    public override void Evict(int slot)
    {
        if (Queues.QueueOf(slot) == In)
        {
            _ghosts.Add(Queues.HashOf(slot), Queues.WeightOf(slot));
            _ghosts.TrimTo(GhostCapacity);
        }

        Queues.Remove(slot);
    }

    public override void Resize(long capacity)
    {
        base.Resize(capacity);
        _ghosts.TrimTo(GhostCapacity);
    }

    public override void Describe(IDictionary<string, double> statistics)
    {
        statistics["in"] = Queues.Weight(In);
        statistics["main"] = Queues.Weight(Main);
        statistics["ghosts"] = _ghosts.Weight;
    }

    public override void Verify(IReadOnlyCollection<PolicyEntry> residents)
    {
        base.Verify(residents);
        _ghosts.Verify(GhostCapacity);
    }
}
