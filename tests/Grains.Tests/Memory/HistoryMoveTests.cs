using System.Buffers;
using Orleans.AdaptiveCache.Budgeting;
using Orleans.AdaptiveCache.Partitions;
using Orleans.AdaptiveCache.Partitions.Memory;
using Orleans.AdaptiveCache.Policies.HitDensity;
using Orleans.AdaptiveCache.Policies.Structures;

namespace Orleans.AdaptiveCache.Grains.Tests;

public sealed class HistoryMoveTests : IDisposable
{
    private const int Count = 200;

    private readonly PackedTable _table = new(seed: 1);
    private readonly ReuseHistory _history = new();

    public void Dispose() => _table.Clear();

    [Fact]
    public void Every_resident_keeps_its_record_and_a_use_meanwhile_is_not_undone()
    {
        _history.Expect(10 * Count);
        _history.Fit(5 * Count, []);
        var hashes = Enumerable.Range(0, Count).Select(Add).ToList();
        var move = new HistoryMove(_table, _history);
        _history.Fit(10 * Count, []);

        Assert.True(move.Continue(Count / 2));
        move.Carry(Count - 1);
        _history.Record(hashes[^1], KeyUse.Read);
        Assert.InRange(_history.LatestClass, KeyProfile.FirstReusedClass, KeyProfile.Classes);
        Assert.False(move.Continue(Count));

        var lastUses = hashes.Select(hash => _history.TryFind(hash, out _, out var lastUse) ? (int)lastUse : 0);
        Assert.Equal([.. Enumerable.Range(1, Count - 1), Count + 1], lastUses);
    }

    [Fact]
    public void Large_histories_take_turns_to_grow()
    {
        const int Slots = 2 * HistoryGrowth.MostSlotsCarriedAtOnce;
        _ = Enumerable.Range(0, Slots).Select(Add).ToList();
        var ledger = new MemoryLedger(limit: 0);
        SharedHistory first = new(), second = new();
        var small = first.RequireReuse().Bytes;
        second.RequireReuse();
        HistoryGrowth early = new(_table, first, ledger), late = new(_table, second, ledger);

        early.Plan(Slots, entriesWhenFull: Slots);
        late.Plan(Slots, entriesWhenFull: Slots);
        early.Continue(Slots / 2);
        late.Continue(Slots);
        Assert.Equal((true, false), (first.Reuse.Bytes > small, second.Reuse.Bytes > small));

        early.Continue(Slots / 2);
        late.Continue(Slots);
        Assert.Equal(first.Reuse.Bytes, second.Reuse.Bytes);
        Assert.False(ledger.TryBeginTransfer(1));

        late.Reset();
        Assert.True(ledger.TryBeginTransfer(1));
    }

    private uint Add(int number)
    {
        var key = $"key{number}".Bytes();
        var hash = _table.Hash(key);
        _table.Add(_table.Prepare(key, default, [], ReadOnlySequence<byte>.Empty), hash, EntryTerms.Never, []);
        _history.Record(hash, KeyUse.Read);
        return hash;
    }
}
