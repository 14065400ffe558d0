namespace Orleans.AdaptiveCache.Policies;

/// <summary>Evicts the least recently used entry.</summary>
internal sealed class LruPolicy(PolicyContext context) : QueuePolicy(context, queueCount: 1)
{
    private const int ByRecency = 0;

    public override void Add(PolicyEntry entry) => Queues.Add(ByRecency, entry);

    public override void Touch(int slot) => Queues.MoveToNewest(ByRecency, slot);

    public override int SelectVictim() => Queues.Oldest(ByRecency);

    public override void Describe(IDictionary<string, double> statistics) => statistics["weight"] = Queues.Weight(ByRecency);
}
