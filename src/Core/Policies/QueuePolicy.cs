using Orleans.AdaptiveCache.Policies.Structures;

namespace Orleans.AdaptiveCache.Policies;

/// <summary>The part that all policies share which keep each resident in one of a few queues.</summary>
internal abstract class QueuePolicy(PolicyContext context, int queueCount) : IEvictionPolicy, IVerifiable, IMeteredPolicy
{
    private readonly int _queueCount = queueCount;

    public virtual long Bytes => Queues.Bytes;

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

    /// <summary>Moves the oldest entries of one queue to another until the rest weigh at most <paramref name="limit"/>.</summary>
    protected void Spill(int from, int to, long limit)
    {
        while (Queues.Weight(from) > limit)
        {
            Queues.MoveToNewest(to, Queues.Oldest(from));
        }
    }

    /// <summary>The slots of a queue, oldest first. The caller may move the current one to another queue.</summary>
    protected IEnumerable<int> SlotsOf(int queue)
    {
        for (int slot = Queues.Oldest(queue), next; slot != SlotQueues.None; slot = next)
        {
            next = Queues.NewerThan(slot);
            yield return slot;
        }
    }

    /// <summary>The slots of all queues.</summary>
    protected IEnumerable<int> AllSlots() => Enumerable.Range(0, _queueCount).SelectMany(SlotsOf);
}
