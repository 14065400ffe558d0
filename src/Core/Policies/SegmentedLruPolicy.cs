namespace Orleans.AdaptiveCache.Policies;

/// <summary>Segmented LRU: newcomers are on probation, and a hit moves one to a protected segment whose overflow goes back.</summary>
internal sealed class SegmentedLruPolicy(PolicyContext context) : QueuePolicy(context, queueCount: 2)
{
    private const int Probation = 0;
    private const int Protected = 1;

    private readonly double _protectedShare = context.GetParameter("protected", 0.8, 0, 1);

    private long ProtectedCapacity => (long)(Capacity * _protectedShare);

    public override void Add(PolicyEntry entry) => Queues.Add(Probation, entry);

    public override void Adopt(PolicyEntry entry)
    {
        Queues.Add(Context.EstimateFrequency(entry.Hash) > 1 ? Protected : Probation, entry);
        DemoteExcess();
    }

    public override void Touch(int slot)
    {
        Queues.MoveToNewest(Protected, slot);
        DemoteExcess();
    }

    public override void Reweigh(int slot, int weight)
    {
        base.Reweigh(slot, weight);
        DemoteExcess();
    }

    public override int SelectVictim() => Queues.Oldest(Queues.IsEmpty(Probation) ? Protected : Probation);

    public override void Resize(long capacity)
    {
        base.Resize(capacity);
        DemoteExcess();
    }

    public override void Describe(IDictionary<string, double> statistics)
    {
        statistics["probation"] = Queues.Weight(Probation);
        statistics["protected"] = Queues.Weight(Protected);
    }

    public override void Verify(IReadOnlyCollection<PolicyEntry> residents)
    {
        base.Verify(residents);
        Invariant.Require(Queues.Weight(Protected) <= ProtectedCapacity);
    }

    private void DemoteExcess() => Spill(Protected, Probation, ProtectedCapacity);
}
