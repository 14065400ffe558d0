using System.Text;
using Orleans.AdaptiveCache.Backups;
using Orleans.AdaptiveCache.Budgeting;
using Orleans.AdaptiveCache.Expiry;
using Orleans.AdaptiveCache.Partitions.Memory;
using Orleans.AdaptiveCache.Policies;
using Orleans.AdaptiveCache.Serving;

namespace Orleans.AdaptiveCache.Partitions;

/// <summary>Makes every change to a partition's table and policy, and keeps them within bounds. Callers hold its lock.</summary>
/// <remarks>
/// <list type="number">
/// <item>A write copies its record into the heap first. That is the step most likely to fail, and it has changed nothing if it does.</item>
/// <item>It then frees some expired entries and evicts until the new one fits, lists the record, and closes holes in the heap.</item>
/// <item>
/// Slots that entries have left still take memory, as when large values have replaced small ones. They count against the bound until
/// the rest are renumbered: see <see cref="SpareSlots"/>.
/// </item>
/// </list>
/// Invariant: the table and <see cref="Bytes"/> are right whatever throws. A change that is cut short may leave the policy behind,
/// so it is marked as unfinished, and the next one first rebuilds the policy from the table.
/// </remarks>
internal sealed class PartitionEditor(
    PackedTable table, PartitionPolicy policy, InvalidationFeed feed, MemoryLedger ledger, CacheClock clock, PartitionBounds bounds)
{
    private const int ExpiriesPerWrite = 16;
    private const int ExpiriesPerSweepStep = 1024;

    private readonly SpareSlots _spare = new(table);
    private bool _isUnfinished;
    private long _bytesInLedger;

    public PartitionBounds Bounds { get; private set; } = bounds;

    public long Bytes { get; private set; }

    public long Weight => Bounds.CountsBytes ? Bytes : table.Count;

    public long Evictions { get; private set; }

    public long Expirations { get; private set; }

    /// <summary>During a hand-over, gathers the keys that have to be sent again.</summary>
    public HashSet<string>? Changed { get; set; }

    /// <summary>The partition's copies, which hear of every change; null while it has none.</summary>
    public PartitionBackups? Backups { get; set; }

    /// <summary>Whether it is a copy itself. No client has read from one, so it announces nothing.</summary>
    public bool IsCopy { get; set; }

    /// <summary>Tells the policy of a hit or, with <see cref="SlotIndex.None"/>, of a miss.</summary>
    public void RecordRead(int slot, uint hash)
    {
        Begin();
        if (slot == SlotIndex.None)
        {
            policy.OnMiss(hash);
        }
        else
        {
            policy.OnHit(slot);
        }

        End();
    }

    /// <inheritdoc cref="PartitionMemory.Put(in NewEntry)"/>
    public bool Put(in NewEntry entry)
    {
        Begin();
        Changed?.Add(Encoding.UTF8.GetString(entry.Key));
        Backups?.OnChanged(entry.Key, isAwaited: !entry.IsRestored);
        var hash = table.Hash(entry.Key);
        var bytes = PackedTable.Measure(entry.Key.Length, entry.Life.Terms, entry.Tags, (int)entry.Value.Length)
            + PartitionPolicy.BytesPerEntry;
        var isKept = entry.Life.Exists && bytes <= Bounds.MaxBytes;
        var before = Bytes;
        if (isKept)
        {
            Keep(entry, hash, bytes);
        }
        else if (table.Find(entry.Key, hash) is not SlotIndex.None and var slot)
        {
            Discard(slot);
        }
        else
        {
            policy.OnKeyGone(hash);
        }

        Tidy(freedBytes: before + (isKept ? bytes : 0) - Bytes);
        End();
        return isKept;
    }

    /// <returns>How many of the entries had not expired.</returns>
    public int Remove(IReadOnlyCollection<int> slots)
    {
        Begin();
        var before = Bytes;
        var expiredBefore = Expirations;
        foreach (var slot in slots)
        {
            Backups?.OnChanged(table.RecordOf(slot).Key, isAwaited: true);
            Discard(slot);
        }

        Tidy(before - Bytes);
        End();
        return slots.Count - (int)(Expirations - expiredBefore);
    }

    public void Clear()
    {
        Begin();
        Empty();
        policy.Clear();
        End();
    }

    public void Limit(PartitionBounds bounds)
    {
        if (bounds == Bounds)
        {
            return;
        }

        Begin();
        var before = Bytes;
        Bounds = bounds;
        policy.Resize(bounds.Capacity, meanWeight: table.Count == 0 ? 1 : (double)Weight / table.Count);
        FreeExpired(int.MaxValue);
        while (Bytes > bounds.MaxBytes || table.Count > bounds.MaxCount)
        {
            Evict(spared: SlotIndex.None);
        }

        // Otherwise the next write would evict again, to make up for the slots that these entries have left.
        Tidy(before - Bytes, haveSettled: Bytes < before);
        End();
    }

    public void SwitchTo(string name)
    {
        Begin();
        if (policy.SwitchMode == SwitchMode.Cold && IsCopy)
        {
            // It is emptied when its partition is, which may have happened already.
            policy.Restart(name);
            policy.Rebuild(formerSlots: null);
        }
        else if (policy.SwitchMode == SwitchMode.Cold)
        {
            Evictions += table.Count;
            Empty();
            policy.Restart(name);
        }
        else
        {
            policy.SwitchTo(name);
        }

        End();
    }

    /// <summary>Frees some of the entries that have expired unseen, and the memory that they have left. Moves a switch along.</summary>
    /// <returns>Whether there may be more.</returns>
    public bool Sweep()
    {
        Begin();
        var before = Bytes;
        var hasMore = FreeExpired(ExpiriesPerSweepStep) | policy.ContinueSwitch();
        policy.ContinueGrowth();
        Tidy(before - Bytes, haveSettled: !hasMore && _spare.HaveSettled());
        End();
        return hasMore;
    }

    public void NoteChange(int slot) => Changed?.Add(KeyOf(slot));

    /// <summary>Tells a copy's policy of a hit that its partition has had.</summary>
    public void RecordUse(int slot)
    {
        Begin();
        policy.OnUse(slot);
        End();
    }

    /// <summary>The copy becomes the partition, which has counted its own evictions and expirations.</summary>
    public void EndCopying()
    {
        if (IsCopy)
        {
            IsCopy = false;
            Evictions = 0;
            Expirations = 0;
        }
    }

    /// <summary>Drops the entries and tells nobody, for they live on elsewhere or not at all.</summary>
    public void Release()
    {
        table.Clear();
        Bytes = 0;
        policy.Clear();
        End();
    }

    public void Verify()
    {
        Invariant.Require(Bytes == table.ListSlots().Sum(slot => (long)BytesOf(slot)));
        Invariant.Require(Bytes <= Bounds.MaxBytes && table.Count <= Bounds.MaxCount);
        policy.Verify();
    }

    private void Begin()
    {
        if (_isUnfinished)
        {
            policy.Rebuild(formerSlots: null);
        }

        _isUnfinished = true;
    }

    private void End()
    {
        _isUnfinished = false;
        var held = Bytes + _spare.Bytes;
        ledger.Add(held - _bytesInLedger);
        _bytesInLedger = held;
    }

    private void Keep(in NewEntry entry, uint hash, int bytes)
    {
        var terms = entry.Life.Terms;
        var record = table.Prepare(entry.Key, terms, entry.Tags, entry.Value);
        int slot;
        try
        {
            slot = MakeRoom(entry.Key, hash, bytes);
        }
        catch
        {
            table.Abandon(record);
            throw;
        }

        var isNew = slot == SlotIndex.None;
        var oldBytes = isNew ? 0 : BytesOf(slot);
        slot = isNew ? table.Add(record, hash, terms.ExpiresAt, entry.Tags) : table.Replace(slot, record, terms.ExpiresAt, entry.Tags);
        Bytes += bytes - oldBytes;
        if (entry.IsWatched)
        {
            table.RecordOf(slot).Watch();
        }

        if (isNew)
        {
            policy.OnInsert(slot, policy.WeightOf(bytes), terms.Limit, entry.Cost, Weight);
        }
        else
        {
            policy.OnOverwrite(slot, policy.WeightOf(oldBytes), policy.WeightOf(bytes), terms.Limit, entry.Cost);
        }
    }

    /// <summary>Does all that must come before a key gets an entry of this many bytes.</summary>
    /// <returns>The slot of the entry that it will replace, or <see cref="SlotIndex.None"/>.</returns>
    private int MakeRoom(ReadOnlySpan<byte> key, uint hash, int bytes)
    {
        var maxBytes = Math.Min(Bounds.MaxBytes, Bytes + _spare.Bytes + Math.Min(ledger.Room, bytes));
        FreeExpired(ExpiriesPerWrite);
        var slot = table.Find(key, hash);
        if (slot != SlotIndex.None && HasExpired(slot))
        {
            Discard(slot);
            slot = SlotIndex.None;
        }

        var isNew = slot == SlotIndex.None;
        if (isNew)
        {
            policy.BeforeInsert(hash, policy.WeightOf(bytes));
        }

        var growth = isNew ? bytes : bytes - BytesOf(slot);
        var others = isNew ? table.Count : table.Count - 1;
        for (; others > 0 && (others >= Bounds.MaxCount || Bytes + growth + _spare.Bytes > maxBytes); others--)
        {
            Evict(spared: slot);
        }

        if (!isNew)
        {
            Announce(slot);
        }

        return slot;
    }

    /// <returns>Whether the budget ran out.</returns>
    private bool FreeExpired(int budget)
    {
        if (table.EarliestExpiry == EntryTerms.Never)
        {
            return false;
        }

        for (var now = clock.Now; budget > 0 && table.EarliestExpiry <= now; budget--)
        {
            if (table.SearchExpired(now) is not SlotIndex.None and var slot)
            {
                Discard(slot);
            }
        }

        return budget == 0;
    }

    private void Evict(int spared)
    {
        var victim = policy.TakeVictim(spared);
        Evictions += HasExpired(victim) ? 0 : 1;
        Unlist(victim);
    }

    /// <summary>Removes an entry that the policy did not choose.</summary>
    private void Discard(int slot)
    {
        policy.OnRemove(slot);
        Unlist(slot);
    }

    private void Unlist(int slot)
    {
        NoteChange(slot);
        Backups?.OnChanged(table.RecordOf(slot).Key, isAwaited: false);
        if (HasExpired(slot))
        {
            Expirations++;
        }
        else
        {
            // Evictions are announced too: with the entry goes the knowledge that it is watched.
            Announce(slot);
        }

        Bytes -= BytesOf(slot);
        table.Remove(slot);
    }

    private void Announce(int slot)
    {
        if (!IsCopy && table.RecordOf(slot) is { IsWatched: true } record)
        {
            feed.Publish(KeyOf(slot), record.Version);
        }
    }

    private void Empty()
    {
        Changed?.UnionWith(table.ListSlots().Select(KeyOf));
        Backups?.OnTagRemoved(tag: null);
        table.Clear();
        Bytes = 0;
        if (!IsCopy)
        {
            feed.PublishEverything();
        }
    }

    private void Tidy(long freedBytes, bool haveSettled = false)
    {
        table.Compact(freedBytes);
        if (_spare.IsRenumberingDue(Bytes, haveSettled))
        {
            policy.Rebuild(table.Renumber());
        }
    }

    private bool HasExpired(int slot) => table[slot].ExpiresAt is not EntryTerms.Never and var expiresAt && expiresAt <= clock.Now;

    private int BytesOf(int slot) => table.Measure(slot) + PartitionPolicy.BytesPerEntry;

    private string KeyOf(int slot) => Encoding.UTF8.GetString(table.RecordOf(slot).Key);
}
