using Orleans.AdaptiveCache.Budgeting;
using Orleans.AdaptiveCache.Engine;
using Orleans.AdaptiveCache.Expiry;
using Orleans.AdaptiveCache.Hosting;
using Orleans.AdaptiveCache.Partitions.Memory;
using Orleans.AdaptiveCache.Policies;
using Orleans.AdaptiveCache.Selection;
using Orleans.AdaptiveCache.Switching;

namespace Orleans.AdaptiveCache.Partitions;

/// <summary>Connects a partition's table to the policies and shadows of the in-process cache. Callers hold the partition's lock.</summary>
/// <remarks>Operations take turns here, so accesses reach the <see cref="Evictor"/> at once, with no buffer between.</remarks>
internal sealed class PartitionPolicy : IResidents
{
    /// <summary>What the default race keeps for each entry of a full partition: the policy's state, and the history of keys.</summary>
    public const int BytesPerEntry = 56;

    // The state of a second policy, and the transfer's own.
    private const int BytesPerEntryInTransfer = 32;
    private const int FewestSlots = 16;
    private const double SlotGrowth = 1.0625;

    // A policy's arrays are written from the front, so their unused ends take no physical memory. Outgrown copies do.
    private const double ArrayGrowth = 4;
    private const int ReadsBetweenSteps = 64;
    private const int SlotsCarriedInStep = 64;

    private readonly PackedTable _table;
    private readonly Evictor _evictor;
    private readonly MemoryLedger _ledger;
    private readonly bool _countsBytes;
    private readonly HistoryGrowth _history;
    private AccessClock _stamps;
    private long _reads;
    private long _transferBytes;

    public PartitionPolicy(PartitionContext context, PackedTable table, CacheClock clock, long capacity)
    {
        var adaptation = context.Settings.Options.Adaptation;
        var cache = context.Settings.Description;
        _table = table;
        _ledger = context.Ledger;
        _countsBytes = cache.CapacityUnit == CapacityUnit.Bytes;
        _evictor = new Evictor(
            new PolicyHost(adaptation, capacity, this, adaptation.CreateRandom(), OnFault),
            adaptation.IsAdaptive ? new ShadowRace(adaptation, cache.PartitionCount, runsSizing: true, clock, OnFault) : null);
        _history = new HistoryGrowth(table, _evictor.Host.History, _ledger);
        _stamps = new AccessClock(skipsRepeats: !_evictor.NeedsEveryHit);
        Name = _evictor.Host.Name;

        void OnFault(string policy, Exception exception) => context.Instruments.Logger.PolicyFailed(exception, cache.Name, policy);
    }

    /// <summary>The policy last asked for, which may be waiting for its turn to take over the entries.</summary>
    public string Name { get; private set; }

    public SwitchMode SwitchMode => _evictor.Host.Mode;

    /// <summary>The bytes that the policy, the history and the shadows hold.</summary>
    public long Bytes => _evictor.Bytes;

    public TimeSpan LoadTimeSaved => _evictor.LoadTimeSaved;

    /// <summary>A little more than the highest slot that the table has used.</summary>
    public int SlotCount { get; private set; }

    /// <summary>The active policy, if it can load ahead. Needs no lock.</summary>
    public IPrefetchingPolicy? Prefetcher => Policy as IPrefetchingPolicy;

    uint IResidents.Now => _stamps.Now;

    private IEvictionPolicy Policy => _evictor.Host.Policy;

    /// <summary>What an entry of this many bytes counts for against the capacity.</summary>
    public int WeightOf(int bytes) => _countsBytes ? bytes : 1;

    public TimeSpan? CostOf(int slot) => _evictor.CostOf(slot);

    /// <summary>Starts loading what the history knows of a key. Needs no lock.</summary>
    public void PrefetchHistory(uint hash) => _evictor.Host.History.Reuse?.Prefetcher.Prefetch(hash);

    public void OnHit(int slot)
    {
        ref var entry = ref _table[slot];
        if (!AccessClock.IsRepeat(entry.Stamp, _stamps.RoundStart))
        {
            entry.Stamp = _stamps.StampHit(entry.Stamp);
            _history.Carry(slot);
            _evictor.OnHit(slot, entry.Hash, WeightOfSlot(slot));
        }

        AfterRead();
    }

    /// <summary>A hit on another silo. It is a sample, which the shadows must not count.</summary>
    public void OnUse(int slot)
    {
        ref var entry = ref _table[slot];
        entry.Stamp = _stamps.StampHit(entry.Stamp);
        _history.Carry(slot);
        _evictor.OnUse(slot, entry.Hash);
        AfterRead();
    }

    public void OnMiss(uint hash)
    {
        _evictor.OnMiss(hash);
        AfterRead();
    }

    /// <summary>Announces a key for which room is made next.</summary>
    public void BeforeInsert(uint hash, int weight) => _evictor.BeforeInsert(hash, weight);

    public void OnInsert(int slot, int weight, long limit, TimeSpan? cost, long totalWeight)
    {
        if (slot >= SlotCount)
        {
            SlotCount = SlotCountFor(slot + 1);
            Grow(entriesWhenFull: _evictor.Host.Capacity / ((double)totalWeight / _table.Count));
        }

        _table[slot].Stamp = _stamps.StampInsertion(_table.Count);
        _evictor.OnInsert(new PolicyEntry(slot, _table[slot].Hash, weight), limit, totalWeight, _table.Count, cost);
        Step();
    }

    public void OnOverwrite(int slot, int oldWeight, int weight, long limit, TimeSpan? cost)
    {
        _table[slot].Stamp = _stamps.StampHit(_table[slot].Stamp);
        _history.Carry(slot);
        _evictor.OnOverwrite(slot, _table[slot].Hash, weight, limit, cost);
        if (weight != oldWeight)
        {
            Policy.Reweigh(slot, weight);
        }

        Step();
    }

    /// <summary>Chooses an entry to evict, and forgets it.</summary>
    /// <param name="spared">A slot that must stay, though another must be there. If it is chosen, it starts again as a newcomer.</param>
    public int TakeVictim(int spared)
    {
        var victim = Policy.SelectVictim();
        if (victim != spared)
        {
            Policy.Evict(victim);
            return victim;
        }

        var entry = EntryOf(spared);
        Policy.Remove(spared);
        Policy.Prepare(entry.Hash, entry.Weight);
        victim = Policy.SelectVictim();
        Policy.Evict(victim);
        Policy.Add(entry);
        return victim;
    }

    /// <summary>Forgets an entry that the policy did not choose.</summary>
    public void OnRemove(int slot)
    {
        Policy.Remove(slot);
        _history.Carry(slot);
        OnKeyGone(_table[slot].Hash);
    }

    /// <inheritdoc cref="Evictor.OnKeyGone"/>
    public void OnKeyGone(uint hash) => _evictor.OnKeyGone(hash);

    public void Resize(long capacity, double meanWeight) => _evictor.Resize(capacity, meanWeight);

    public void SwitchTo(string policy)
    {
        Name = policy;
        ContinueSwitch();
    }

    /// <summary>Starts to transfer the entries when the silo has the memory for it, or does a share of the transfer.</summary>
    /// <returns>Whether a warm transfer is under way, which holds up other partitions until it ends.</returns>
    public bool ContinueSwitch()
    {
        var host = _evictor.Host;
        if (Name != host.Name && MayBeginTransfer())
        {
            host.SwitchTo(Name, _table.Count);
        }

        host.Step(_table.Count);
        if (_transferBytes != 0 && host.Policy is not WarmTransfer)
        {
            EndTransfer();
        }

        return _transferBytes != 0;
    }

    /// <inheritdoc cref="HistoryGrowth.Continue"/>
    public void ContinueGrowth() => _history.Continue(HistoryGrowth.MostSlotsCarriedAtOnce / 4);

    /// <summary>Starts another policy on a table that has been emptied for it.</summary>
    public void Restart(string policy)
    {
        Name = policy;
        SlotCount = 0;
        _history.Reset();
        _evictor.Restart(policy);
    }

    /// <summary>Forgets everything, after the table has.</summary>
    public void Clear()
    {
        SlotCount = 0;
        _history.Reset(entries: 0);
        EndTransfer();
        _evictor.Clear();
    }

    /// <summary>Builds the policy anew from the table: after its slots were renumbered, or after a failure.</summary>
    public void Rebuild(int[]? formerSlots)
    {
        SlotCount = SlotCountFor(_table.Extent);
        _history.Reset(SlotCount);
        _evictor.Rebuild(formerSlots is null ? null : slot => formerSlots[slot]);
    }

    public RaceCounts ReadRaceCounts(long hits, long misses)
    {
        _evictor.Shadows?.Flush();
        return _evictor.Shadows?.ReadCounts(hits + misses, misses) ?? new RaceCounts(hits + misses, misses, 0, [], [], 0);
    }

    public Dictionary<string, double> Describe()
    {
        var statistics = new Dictionary<string, double>();
        Policy.Describe(statistics);
        return statistics;
    }

    /// <summary>Throws unless the policy and the shadows agree with the table.</summary>
    public void Verify()
    {
        (Policy as IVerifiable)?.Verify([.. _table.ListSlots().Select(EntryOf)]);
        _evictor.Shadows?.Verify();
    }

    bool IResidents.TryGet(int slot, out PolicyEntry entry, out uint stamp)
    {
        var isLive = _table.IsLive(slot);
        entry = isLive ? EntryOf(slot) : default;
        stamp = isLive ? _table[slot].Stamp : 0;
        return isLive;
    }

    private static int SlotCountFor(int slots) => Math.Max(FewestSlots, (int)(slots * SlotGrowth));

    private int WeightOfSlot(int slot) => _countsBytes ? _table.Measure(slot) + BytesPerEntry : 1;

    private PolicyEntry EntryOf(int slot) => new(slot, _table[slot].Hash, WeightOfSlot(slot));

    private void Grow(double entriesWhenFull)
    {
        _history.Plan(SlotCount, entriesWhenFull);

        // The length that a policy's array takes when it next has to grow.
        _evictor.Host.History.SlotCount = (int)Math.Clamp(entriesWhenFull, SlotCount, ArrayGrowth * SlotCount);
    }

    private bool MayBeginTransfer()
    {
        // A gradual transfer lasts until every entry has been used or evicted, which is too long for others to wait.
        if (SwitchMode == SwitchMode.Gradual || _transferBytes != 0)
        {
            return true;
        }

        var bytes = (long)_table.Extent * BytesPerEntryInTransfer;
        var isAllowed = _ledger.TryBeginTransfer(bytes);
        _transferBytes = isAllowed ? bytes : 0;
        return isAllowed;
    }

    private void EndTransfer()
    {
        _ledger.EndTransfer(_transferBytes);
        _transferBytes = 0;
    }

    private void AfterRead()
    {
        if (++_reads % ReadsBetweenSteps == 0)
        {
            _stamps.ObserveReads(_reads, _table.Count);
            Step();
        }
    }

    /// <summary>Does a share of any transfer, and keeps old stamps from passing for new ones when their clock wraps.</summary>
    private void Step()
    {
        ContinueSwitch();
        _history.Continue(SlotsCarriedInStep);
        if (_stamps.IsAgingDue)
        {
            foreach (var slot in _table.ListSlots())
            {
                _table[slot].Stamp = _stamps.LimitAge(_table[slot].Stamp);
            }

            _stamps.EndAging();
        }
    }
}
