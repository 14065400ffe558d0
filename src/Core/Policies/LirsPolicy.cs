using Orleans.AdaptiveCache.Policies.HitDensity;
using Orleans.AdaptiveCache.Policies.Structures;

namespace Orleans.AdaptiveCache.Policies;

/// <summary>
/// LIRS (Jiang and Zhang, 2002): most of the capacity goes to LIR entries, whose last two uses were close together.
/// The others, HIR entries, pass through a short queue and are the ones evicted.
/// </summary>
/// <remarks>
/// The paper's stack is not stored. It always ends at the least recent LIR entry, so a key is on it exactly when its
/// last use is later than that entry's. A time per key says so, in half the links and with no pruning on hits.
/// Where the cache keeps a <see cref="ReuseHistory"/> anyway, as in the default race, that supplies the times and no ghosts are stored.
/// </remarks>
internal sealed class LirsPolicy(PolicyContext context) : QueuePolicy(context, queueCount: 2)
{
    private const int Lir = 0;
    private const int Hir = 1;

    private readonly double _hirShare = context.GetParameter("hir", 0.01, 0, 1);
    private readonly double _historyShare = context.GetParameter("history", 2, 0, 8);
    private readonly GhostQueue _ghosts = new(context);
    private readonly ReuseHistory? _shared = context.History.Reuse;
    private int[] _lastUse = [];
    private int _clock;
    private bool _incomingIsOnStack;

    private long LirCapacity => Capacity - ShareOfCapacity(_hirShare);

    public override void Prepare(uint hash, int weight) => _incomingIsOnStack = _shared is null
        ? _ghosts.TryRemove(hash, out var lastUse) && IsOnStack(lastUse)
        : _shared.LatestGap <= int.MaxValue && IsOnStack((int)(_shared.Now - _shared.LatestGap));

    public override void Add(PolicyEntry entry) =>
        Enter(_incomingIsOnStack || Queues.Weight(Lir) + entry.Weight <= LirCapacity ? Lir : Hir, entry, Tick());

    public override void Adopt(PolicyEntry entry) => Enter(Context.EstimateFrequency(entry.Hash) > 1 ? Lir : Hir, entry, _shared is null ? Tick() : (int)Context.History.Recall(entry.Hash).LastUse);

    public override void Touch(int slot)
    {
        var isPromoted = Queues.QueueOf(slot) == Hir && IsOnStack(_lastUse[slot]);
        Queues.MoveToNewest(isPromoted ? Lir : Queues.QueueOf(slot), slot);
        _lastUse[slot] = Tick();
        if (isPromoted)
        {
            DemoteExcess();
        }
    }

    public override void Reweigh(int slot, int weight)
    {
        base.Reweigh(slot, weight);
        DemoteExcess();
    }

    public override int SelectVictim() => Queues.Oldest(Queues.IsEmpty(Hir) ? Lir : Hir);

    public override void Evict(int slot)
    {
        if (_shared is null && IsOnStack(_lastUse[slot]))
        {
            _ghosts.Add(Queues.HashOf(slot), Queues.WeightOf(slot), _lastUse[slot]);
            _ghosts.TrimTo(ShareOfCapacity(_historyShare));
        }

        Queues.Remove(slot);

        // Two for each one added is enough to clear out ghosts that have dropped off the stack, without a pause.
        for (var i = 0; i < 2 && _ghosts.Count > 0 && !IsOnStack(_ghosts.OldestNote); i++)
        {
            _ghosts.RemoveOldest();
        }
    }

    public override void Resize(long capacity)
    {
        base.Resize(capacity);
        DemoteExcess();
        _ghosts.TrimTo(ShareOfCapacity(_historyShare));
    }

    public override void Describe(IDictionary<string, double> statistics)
    {
        statistics["lir"] = Queues.Weight(Lir);
        statistics["hir"] = Queues.Weight(Hir);
        statistics["ghosts"] = _ghosts.Weight;
    }

    public override void Verify(IReadOnlyCollection<PolicyEntry> residents)
    {
        base.Verify(residents);
        _ghosts.Verify(ShareOfCapacity(_historyShare));
        Invariant.Require(Queues.Weight(Lir) <= LirCapacity);
    }

    // Comparing the difference keeps the answer right when the clock wraps.
    private bool IsOnStack(int lastUse) => Queues.IsEmpty(Lir) || lastUse - _lastUse[Queues.Oldest(Lir)] > 0;

    private int Tick() => _shared is null ? ++_clock : (int)_shared.Now;

    private void Enter(int queue, PolicyEntry entry, int lastUse)
    {
        SlotArray.Ensure(ref _lastUse, entry.Slot, Context);
        _lastUse[entry.Slot] = lastUse;
        Queues.Add(queue, entry);
        DemoteExcess();
    }

    private void DemoteExcess() => Spill(Lir, Hir, LirCapacity);
}
