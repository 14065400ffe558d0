using System.Runtime.CompilerServices;
using Orleans.AdaptiveCache.Expiry;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>The word that guards an entry: a sequence lock with a few flags in its low bits.</summary>
/// <remarks>
/// A writer sets <see cref="Busy"/>, changes the entry and raises the sequence. A reader copies the entry and keeps the
/// copy only if the word was the same, and not busy, before and after; so it writes nothing and never sees half a value.
/// Others wait for a busy entry, so nothing that can throw, not even an allocation, may run while one is busy.
/// </remarks>
internal static class EntryState
{
    public const uint Busy = 1;
    public const uint Live = 2;

    /// <summary>The entry has a time of expiry in the <see cref="ExpirySchedule"/>.</summary>
    public const uint Expires = 4;

    /// <summary>Its deadlines are more than that one time: it slides, or is due for a refresh at some point.</summary>
    public const uint HasRule = 8;

    /// <summary>The entry can be read but not overwritten in place: its table has been replaced, or it is being updated.</summary>
    public const uint Frozen = 16;

    public const uint Flags = Busy | Live | Expires | HasRule | Frozen;

    /// <summary>The flags of a live entry with these deadlines.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static uint FlagsFor(in Deadlines deadlines)
    {
        if (deadlines.IsNever)
        {
            return Live;
        }

        return deadlines.IsFixed ? Live | Expires : Live | Expires | HasRule;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static bool TryAcquire(ref uint state, uint expected) =>
        Interlocked.CompareExchange(ref state, expected | Busy, expected) == expected;

    /// <summary>Waits out an overwrite in place, which does not hold the table's lock.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void Acquire(ref uint state)
    {
        for (var spinner = default(SpinWait); !TryAcquire(ref state, Volatile.Read(ref state) & ~Busy);)
        {
            spinner.SpinOnce();
        }
    }

    /// <summary>Adding one to a word whose flags are all set carries into the sequence and leaves the flags clear.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void Release(ref uint state, uint flags) => Volatile.Write(ref state, ((state | Flags) + 1) | flags);
}
