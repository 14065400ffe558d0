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
    private uint[] _lastUse = [];
    private uint _clock = context.History.ClockStart;
    private bool _incomingIsOnStack;

    public override long Bytes => base.Bytes + _ghosts.Bytes + HeapSize.Of(_lastUse);

    private long LirCapacity => Capacity - ShareOfCapacity(_hirShare);

    private uint Now => _shared?.Now ?? _clock;

    public override void Prepare(uint hash, int weight) => _incomingIsOnStack = _shared is null
        ? _ghosts.TryRemove(hash, out var lastUse) && IsOnStack((uint)lastUse)
        : _shared.LatestGap != ReuseHistory.NoGap && IsOnStack(Now - _shared.LatestGap);

    public override void Add(PolicyEntry entry) =>
        Enter(_incomingIsOnStack || Queues.Weight(Lir) + entry.Weight <= LirCapacity ? Lir : Hir, entry, Tick());

    public override void Adopt(PolicyEntry entry)
    {
        var lastUse = _shared is null ? Tick() : Context.History.Recall(entry.Hash).LastUse;
        Enter(Context.EstimateFrequency(entry.Hash) > 1 ? Lir : Hir, entry, lastUse);
    }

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
            _ghosts.Add(Queues.HashOf(slot), Queues.WeightOf(slot), (int)_lastUse[slot]);
            _ghosts.TrimTo(ShareOfCapacity(_historyShare));
        }

        Queues.Remove(slot);

        // Two for each one added is enough to clear out ghosts that have dropped off the stack, without a pause.
        for (var i = 0; i < 2 && _ghosts.Count > 0 && !IsOnStack((uint)_ghosts.OldestNote); i++)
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

    // Ages stay right when the clock wraps. An entry that is idle for 2^32 accesses seems young again, but it ages on, and so holds up
    // a key for no longer than the time between that key's uses.
    private bool IsOnStack(uint lastUse) => Queues.IsEmpty(Lir) || Now - lastUse < Now - _lastUse[Queues.Oldest(Lir)];

    private uint Tick() => _shared?.Now ?? ++_clock;

    private void Enter(int queue, PolicyEntry entry, uint lastUse)
    {
        SlotArray.Ensure(ref _lastUse, entry.Slot, Context);
        _lastUse[entry.Slot] = lastUse;
        Queues.Add(queue, entry);
        DemoteExcess();
    }

    private void DemoteExcess() => Spill(Lir, Hir, LirCapacity);
}
