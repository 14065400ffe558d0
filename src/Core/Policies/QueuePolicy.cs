using Orleans.AdaptiveCache.Policies.Structures;

namespace Orleans.AdaptiveCache.Policies;

/// <summary>The part that all policies share which keep each resident in one of a few queues.</summary>
internal abstract class QueuePolicy(PolicyContext context, int queueCount) : IEvictionPolicy, IVerifiable
{
    protected PolicyContext Context { get; } = context;

    protected SlotQueues Queues { get; } = new(context, queueCount);

    protected long Capacity { get; private set; } = context.Capacity;

    public virtual void Prepare(uint hash, int weight)
    {
    }

    public abstract void Add(PolicyEntry entry);

    public virtual void Adopt(PolicyEntry entry)
    {
        Prepare(entry.Hash, entry.Weight);
        Add(entry);
    }

    public abstract void Touch(int slot);

    public virtual void Reweigh(int slot, int weight) => Queues.Reweigh(slot, weight);

    public abstract int SelectVictim();

    public virtual void Evict(int slot) => Remove(slot);

    public virtual void Remove(int slot) => Queues.Remove(slot);

    public virtual void Resize(long capacity) => Capacity = capacity;

    public abstract void Describe(IDictionary<string, double> statistics);

    public virtual void Verify(IReadOnlyCollection<PolicyEntry> residents) => Queues.Verify(residents);

    /// <summary>A share of the capacity, rounded down but never to nothing.</summary>
    protected long ShareOfCapacity(double share) => Math.Max(1, (long)(Capacity * share));
}
