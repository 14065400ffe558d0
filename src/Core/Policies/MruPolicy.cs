namespace Orleans.AdaptiveCache.Policies;

/// <summary>Evicts the most recently used entry, which in a loop is the one needed last.</summary>
internal sealed class MruPolicy(PolicyContext context) : QueuePolicy(context, queueCount: 1)
{
    private const int ByRecency = 0;

    public override void Add(PolicyEntry entry) => Queues.Add(ByRecency, entry);

    public override void Touch(int slot) => Queues.MoveToNewest(ByRecency, slot);

    public override int SelectVictim() => Queues.Newest(ByRecency);

    public override void Describe(IDictionary<string, double> statistics) => statistics["weight"] = Queues.Weight(ByRecency);
}
