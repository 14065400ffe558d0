using System.Runtime.CompilerServices;
using Orleans.AdaptiveCache.Policies;
using Orleans.AdaptiveCache.Selection;
using Orleans.AdaptiveCache.Switching;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>Keeps the <see cref="Switching.Evictor"/> up to date with the table. Needs the table's lock.</summary>
/// <remarks>
/// The table is the truth, and the policy's knowledge can be rebuilt from it. Whatever changes the policy does so between
/// <see cref="BeginChange"/> and <see cref="EndChange"/>. If anything throws in between, the end is never reached, and the
/// next operation to catch up rebuilds the policy first.
/// </remarks>
internal sealed class PolicyFeed<TKey, TValue> : IResidents
    where TKey : notnull
{
    private const int WritesBetweenFullDrains = 64;

    // Below this many entries, the accesses waiting in other threads' buffers are a noticeable share of the cache.
    private const int SmallCache = 1024;

    private readonly TableView<TKey, TValue> _view;
    private readonly AccessBuffers _buffers;
    private readonly RecordingHints _hints;
    private AccessClock _accessClock;
    private uint _writes;
    private long _capacity;

    public PolicyFeed(
        TableView<TKey, TValue> view,
        AccessBuffers buffers,
        RecordingHints hints,
        AdaptiveCacheOptions<TKey, TValue> options,
        ShadowRace? shadows,
        Random random)
    {
        _view = view;
        _buffers = buffers;
        _hints = hints;
        _capacity = options.Capacity;
        _accessClock = new AccessClock(skipsRepeats: options.Adaptation.IsAdaptive);
        Evictor = new Evictor(new PolicyHost(options.Adaptation, _capacity, view.Table.IsWeighted, this, random), shadows);
        PublishHints();
    }

    public Evictor Evictor { get; }

    public ref AccessClock AccessClock => ref _accessClock;

    public long Capacity { get => Volatile.Read(ref _capacity); set => Volatile.Write(ref _capacity, value); }

    /// <summary>Outside a change, whether the last one was cut short.</summary>
    public bool IsOutOfStep { get; private set; }

    int IResidents.SlotCount => Table.Entries.Length;

    uint IResidents.Now => _accessClock.Now;

    private EntryTable<TKey, TValue> Table => _view.Table;

    public void BeginChange() => IsOutOfStep = true;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void EndChange()
    {
        IsOutOfStep = false;

        // Writing only on a change keeps the readers' cache line shared.
        if (_hints.RoundStart != _accessClock.RoundStart || _hints.SampleLimit != Evictor.SampleLimit || _accessClock.IsAgingDue)
        {
            PublishHints();
        }
    }

    /// <summary>Replays as much as a write of a key with this hash must.</summary>
    /// <remarks>
    /// Looking into other threads' buffers costs them a cache miss, so most writes leave them alone. A sampled key cannot:
    /// after an await, its miss may lie in another thread's buffer, and must reach the shadows before its set does.
    /// </remarks>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void CatchUpBeforeWrite(uint hash)
    {
        if (IsOutOfStep || hash <= _hints.SampleLimit || ++_writes % WritesBetweenFullDrains == 0 || Table.Count < SmallCache)
        {
            CatchUp();
        }
        else if (_buffers.Current is { IsEmpty: false } own)
        {
            Drain(own);
        }
    }

    /// <summary>Replays the accesses of all threads.</summary>
    public void CatchUp()
    {
        if (IsOutOfStep)
        {
            Rebuild(afterFault: true);
        }

        AccessBuffer? previous = null;
        for (var buffer = _buffers.FirstActive; buffer is not null;)
        {
            // Once it is out of the list, its thread may put it back at the head.
            var next = buffer.NextActive;
            if (!buffer.IsEmpty)
            {
                Drain(buffer);
                previous = buffer;
            }
            else if (!_buffers.DeactivateIfIdle(buffer, previous))
            {
                previous = buffer;
            }

            buffer = next;
        }
    }

    /// <summary>Lets a round end in a cache that is only read.</summary>
    public void CheckIn()
    {
        CatchUp();
        var reads = _buffers.SumActive();
        _accessClock.ObserveReads(reads.Hits + reads.Misses, Table.Count);
        EndChange();
    }

    public void Drain(AccessBuffer buffer)
    {
        BeginChange();
        buffer.TimesFoundEmpty = 0;
        var table = Table;

        // The bound keeps a busy reader from holding this thread here for ever.
        for (var i = 0; i < AccessBuffer.Capacity && buffer.TryTake(out var access); i++)
        {
            Replay(table, access);
        }

        Evictor.Host.Step(table.Count);
        EndChange();
    }

    /// <summary>Starts the policy afresh with the entries that the table has now.</summary>
    [MethodImpl(MethodImplOptions.NoInlining)]
    public void Rebuild(bool afterFault)
    {
        BeginChange();
        var table = Table;
        Evictor.Host.History.SlotCount = table.Entries.Length;
        Evictor.Host.Reset(Evictor.Host.Name);
        foreach (var slot in table.LiveSlots.OrderByDescending(slot => AccessClock.AgeOf(table.Entries[slot].Stamp, _accessClock.Now)))
        {
            Evictor.Host.Policy.Adopt(Describe(slot));
        }

        if (afterFault)
        {
            // A change of capacity may have been what was cut short.
            Resize(Capacity);
        }

        PublishHints();
        EndChange();
    }

    /// <summary>Tells the policy and the shadows of a capacity, as part of a change.</summary>
    public void Resize(long capacity) => Evictor.Resize(capacity, Table.Count == 0 ? 1 : (double)Table.Weight / Table.Count);

    public void Verify()
    {
        (Evictor.Host.Policy as IVerifiable)?.Verify([.. Table.LiveSlots.Select(Describe)]);
        Evictor.Shadows?.Verify();
    }

    bool IResidents.TryGet(int slot, out PolicyEntry entry, out uint stamp)
    {
        var isLive = Table.IsLive(slot);
        entry = isLive ? Describe(slot) : default;
        stamp = isLive ? Table.Entries[slot].Stamp : 0;
        return isLive;
    }

    private PolicyEntry Describe(int slot) => new(slot, Table.Entries[slot].Hash, Table.WeightOf(slot));

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Replay(EntryTable<TKey, TValue> table, Access access)
    {
        var slot = access.Slot;
        var hash = access.Hash;
        if (access.IsMiss)
        {
            Evictor.OnMiss(hash);
        }
        else if (table.IsLive(slot) && table.Entries[slot].Hash == hash)
        {
            ref var stamp = ref table.Entries[slot].Stamp;
            stamp = _accessClock.StampHit(stamp);
            if (access.IsHit)
            {
                Evictor.OnHit(slot, hash, table.WeightOf(slot));
            }
            else
            {
                Evictor.OnOverwrite(slot, hash, table.WeightOf(slot), table.DeadlinesOf(slot).Limit);
            }
        }
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private void PublishHints()
    {
        if (_accessClock.IsAgingDue)
        {
            foreach (ref var entry in Table.Entries.AsSpan())
            {
                entry.Stamp = _accessClock.LimitAge(entry.Stamp);
            }

            _accessClock.EndAging();
        }

        _hints.RoundStart = _accessClock.RoundStart;
        _hints.SampleLimit = Evictor.SampleLimit;
        _hints.History = Evictor.Host.History.Reuse?.Prefetcher ?? default;
    }
}
