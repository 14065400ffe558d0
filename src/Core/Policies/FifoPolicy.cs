namespace Orleans.AdaptiveCache.Policies;

/// <summary>Evicts the entry that was stored first, however often it is used.</summary>
internal sealed class FifoPolicy(PolicyContext context) : QueuePolicy(context, queueCount: 1)
{
    private const int ByArrival = 0;

    public override void Add(PolicyEntry entry) => Queues.Add(ByArrival, entry);

    public override void Touch(int slot)
    {
    }

    public override int SelectVictim() => Queues.Oldest(ByArrival);

    public override void Describe(IDictionary<string, double> statistics) => statistics["weight"] = Queues.Weight(ByArrival);
}
