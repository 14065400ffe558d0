using System.Runtime.CompilerServices;
using Orleans.AdaptiveCache.Diagnostics;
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
    private uint _writes;
    private long _capacity;
    private Padded<AccessClock> _accessClock;

    public PolicyFeed(
        TableView<TKey, TValue> view,
        AccessBuffers buffers,
        RecordingHints hints,
        AdaptiveCacheOptions<TKey, TValue> options,
        ShadowRace? shadows,
        Random random,
        CacheLog log)
    {
        _view = view;
        _buffers = buffers;
        _hints = hints;
        _capacity = options.Capacity;
        var host = new PolicyHost(options.Adaptation, _capacity, this, random, log.ExtensionFailed);
        Evictor = new Evictor(host, shadows);
        AccessClock = new AccessClock(skipsRepeats: !Evictor.NeedsEveryHit);
        var lendsToLoneWriters = options.Adaptation is { IsAdaptive: true, Seed: null };
        Lender = new SlotLender<TKey, TValue>(view, this, new LendingRules(lendsToLoneWriters));
        PublishHints();
    }

    public Evictor Evictor { get; }

    public SlotLender<TKey, TValue> Lender { get; }

    public ref AccessClock AccessClock => ref _accessClock.Value;

    public long Capacity { get => Volatile.Read(ref _capacity); set => Volatile.Write(ref _capacity, value); }

    /// <summary>Outside a change, whether the last one was cut short.</summary>
    public bool IsOutOfStep { get; private set; }

    int IResidents.SlotCount => Table.Entries.Length;

    uint IResidents.Now => AccessClock.Now;

    private EntryTable<TKey, TValue> Table => _view.Table;

    public void BeginChange() => IsOutOfStep = true;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void EndChange()
    {
        IsOutOfStep = false;

        // Writing only on a change keeps the readers' cache line shared.
        if (_hints.RoundStart != AccessClock.RoundStart || AccessClock.IsAgingDue)
        {
            PublishHints();
        }
    }

    /// <summary>Replays as much as a write must, given its thread's buffer and its key's hash.</summary>
    /// <remarks>
    /// Looking into other threads' buffers costs them a cache miss, so the commonest write, which follows the same thread's miss,
    /// mostly leaves them alone. Others cannot: after an await the miss may lie in another buffer, and must be replayed first.
    /// </remarks>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void CatchUpBeforeWrite(AccessBuffer own, uint hash)
    {
        if (IsOutOfStep || !own.EndsWithMiss(hash) || ++_writes % WritesBetweenFullDrains == 0 || Table.Count < SmallCache)
        {
            CatchUp(except: own);
        }

        if (!own.IsEmpty)
        {
            Drain(own);
        }
    }

    /// <summary>Replays the accesses of all threads.</summary>
    public void CatchUp(AccessBuffer? except = null)
    {
        if (IsOutOfStep)
        {
            Repair();
        }

        AccessBuffer? previous = null;
        for (var buffer = _buffers.FirstActive; buffer is not null;)
        {
            // Once it is out of the list, its thread may put it back at the head.
            var next = buffer.NextActive;
            var isEmpty = buffer.IsEmpty;
            if (!isEmpty && buffer != except)
            {
                Drain(buffer);
            }

            if (!isEmpty || !_buffers.DeactivateIfIdle(buffer, previous))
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
        AccessClock.ObserveReads(reads.Hits + reads.Misses, Table.Count);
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
            Replay(table, buffer, access);
        }

        Evictor.Host.Step(table.Count);
        EndChange();
    }

    /// <summary>Tells the policy and the shadows of a capacity, as part of a change.</summary>
    public void Resize(long capacity) => Evictor.Resize(capacity, Table.Count == 0 ? 1 : (double)Table.Weight / Table.Count);

    /// <summary>Whether a slot holds an entry that the policy knows of.</summary>
    public bool IsKnown(int slot) => IsKnown(Table, slot);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int SelectVictim()
    {
        var slot = Evictor.Host.Policy.SelectVictim();
        if (!IsKnown(slot))
        {
            ThrowBadVictim(slot);
        }

        return slot;
    }

    public void ThrowBadVictim(int slot) =>
        throw new InvalidOperationException($"Policy '{Evictor.Host.Name}' chose slot {slot} to evict, which holds none of its entries.");

    /// <summary>Tells readers of a new round, or of a history that has moved.</summary>
    [MethodImpl(MethodImplOptions.NoInlining)]
    public void PublishHints()
    {
        if (AccessClock.IsAgingDue)
        {
            foreach (ref var entry in Table.Entries.AsSpan())
            {
                entry.Stamp = AccessClock.LimitAge(entry.Stamp);
            }

            AccessClock.EndAging();
        }

        _hints.RoundStart = AccessClock.RoundStart;
        _hints.History = Evictor.Host.History.Reuse?.Prefetcher ?? default;
    }

    public void Verify()
    {
        (Evictor.Host.Policy as IVerifiable)?.Verify([.. Table.LiveSlots.Select(Describe)]);
        Evictor.Shadows?.Verify();
    }

    bool IResidents.TryGet(int slot, out PolicyEntry entry, out uint stamp)
    {
        var isKnown = IsKnown(slot);
        entry = isKnown ? Describe(slot) : default;
        stamp = isKnown ? Table.Entries[slot].Stamp : 0;
        return isKnown;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static bool IsKnown(EntryTable<TKey, TValue> table, int slot) =>
        table.IsLive(slot) && table.Entries[slot].Stamp != AccessClock.OnLoan;

    [MethodImpl(MethodImplOptions.NoInlining)]
    private void Repair()
    {
        Lender.WriteOff();
        Evictor.Rebuild();

        // A change of capacity may have been what was cut short.
        Resize(Capacity);
        PublishHints();
        EndChange();
    }

    private PolicyEntry Describe(int slot) => new(slot, Table.Entries[slot].Hash, Table.WeightOf(slot));

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Replay(EntryTable<TKey, TValue> table, AccessBuffer buffer, Access access)
    {
        var slot = access.Slot;
        var hash = access.Hash;
        if (access.Kind == AccessKind.Miss)
        {
            Evictor.OnMiss(hash);
        }
        else if (access.Kind == AccessKind.Insertion)
        {
            Lender.Admit(buffer.Loan!, slot, hash);
        }
        else if (IsKnown(table, slot) && table.Entries[slot].Hash == hash)
        {
            ref var stamp = ref table.Entries[slot].Stamp;
            stamp = AccessClock.StampHit(stamp);
            if (access.Kind == AccessKind.Hit)
            {
                Evictor.OnHit(slot, hash, table.WeightOf(slot));
            }
            else
            {
                Evictor.OnOverwrite(slot, hash, table.WeightOf(slot), table.DeadlinesOf(slot).Limit);
            }
        }
    }
}
