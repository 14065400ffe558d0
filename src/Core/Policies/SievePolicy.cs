using Orleans.AdaptiveCache.Policies.Structures;

namespace Orleans.AdaptiveCache.Policies;

/// <summary>
/// SIEVE (Zhang et al., 2024): a hit only marks an entry. A hand moves from old entries to new ones, clears the marks it
/// passes and evicts the first unmarked entry. Survivors keep their place, so the hand soon reaches newcomers.
/// </summary>
internal sealed class SievePolicy(PolicyContext context) : QueuePolicy(context, queueCount: 1)
{
    private const int ByArrival = 0;
    private const byte Unvisited = 0;
    private const byte Visited = 1;

    private int _hand = SlotQueues.None;
    private int _visited;

    public override void Add(PolicyEntry entry) => Queues.Add(ByArrival, entry);

    public override void Adopt(PolicyEntry entry)
    {
        Add(entry);
        SetMark(entry.Slot, Context.EstimateFrequency(entry.Hash) > 1 ? Visited : Unvisited);
    }

    public override void Touch(int slot) => SetMark(slot, Visited);

    public override int SelectVictim()
    {
        while (true)
        {
            _hand = _hand == SlotQueues.None ? Queues.Oldest(ByArrival) : _hand;
            if (Queues.Mark(_hand) == Unvisited)
            {
                return _hand;
            }

            SetMark(_hand, Unvisited);
            _hand = Queues.NewerThan(_hand);
        }
    }

    public override void Remove(int slot)
    {
        _hand = _hand == slot ? Queues.NewerThan(slot) : _hand;
        SetMark(slot, Unvisited);
        Queues.Remove(slot);
    }

    public override void Describe(IDictionary<string, double> statistics)
    {
        statistics["weight"] = Queues.Weight(ByArrival);
        statistics["visited"] = _visited;
    }

    public override void Verify(IReadOnlyCollection<PolicyEntry> residents)
    {
        base.Verify(residents);
        Invariant.Require(_hand == SlotQueues.None || AllSlots().Contains(_hand));
        Invariant.Require(_visited == AllSlots().Count(slot => Queues.Mark(slot) == Visited));
    }

    private void SetMark(int slot, byte mark)
    {
        _visited += mark - Queues.Mark(slot);
        Queues.Mark(slot) = mark;
    }
}
