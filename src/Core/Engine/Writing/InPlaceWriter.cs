using System.Runtime.CompilerServices;
using Orleans.AdaptiveCache.Expiry;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>Overwrites a value without the table's lock, where that changes nothing which the lock guards.</summary>
/// <remarks>
/// That is so if the weight and the cost stay, the old value has not expired, the expiry moves no earlier, and neither
/// value is ever refreshed. The entry's own <see cref="EntryState"/> then keeps other writers out.
/// </remarks>
internal sealed class InPlaceWriter<TKey, TValue>(
    TableView<TKey, TValue> view, AccessRecorder recorder, CacheClock clock, RemovalListener<TKey, TValue>? listener)
    where TKey : notnull
{
    [MethodImpl(MethodImplOptions.NoInlining)]
    public bool TryOverwrite(in Write<TKey, TValue> write, AccessBuffer buffer)
    {
        var table = view.Table;
        if (write.Cost is not null || !view.TryFind(table, write.Key, write.Hash, out var found))
        {
            return false;
        }

        var flags = EntryState.FlagsFor(write.Deadlines);
        ref var entry = ref table.Entries[found.Slot];
        if ((found.State & EntryState.Flags) != flags
            || table.WeightOf(found.Slot) != write.Weight
            || (found.Expires && !CanPostpone(found.ReadDeadlines(table), write.Deadlines))
            || !EntryState.TryAcquire(ref entry.State, found.State))
        {
            return false;
        }

        entry.Value = write.Value;
        if (found.Expires)
        {
            table.Schedule.Write(found.Slot, write.Deadlines);
        }

        EntryState.Release(ref entry.State, flags);
        if (listener is not null && !RemovalListener<TKey, TValue>.AreOneObject(found.Value, write.Value))
        {
            listener.Report(write.Key, found.Value, write.Hash, RemovalCause.Replaced);
        }

        recorder.RecordOverwrite(buffer, found.Slot, found.Stamp, write.Hash);
        return true;
    }

    /// <summary>Changes only the value of an entry, if that is still as it was seen, and not frozen.</summary>
    public bool TryReplaceValue(
        EntryTable<TKey, TValue> table, in EntryCursor<TKey, TValue> seen, TValue value, uint hash, AccessBuffer buffer)
    {
        ref var entry = ref table.Entries[seen.Slot];
        if (!EntryState.TryAcquire(ref entry.State, seen.State))
        {
            return false;
        }

        entry.Value = value;
        EntryState.Release(ref entry.State, seen.State & EntryState.Flags);
        listener?.Report(seen.Key, seen.Value, hash, RemovalCause.Replaced);
        recorder.RecordOverwrite(buffer, seen.Slot, seen.Stamp, hash);
        return true;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool CanPostpone(in Deadlines old, in Deadlines next) =>
        next.ExpiresAt >= old.ExpiresAt && Math.Min(old.RefreshAt, next.RefreshAt) == long.MaxValue && !clock.HasPassed(old.ExpiresAt);
}
