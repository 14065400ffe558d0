using System.Runtime.CompilerServices;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>The word that guards an entry: a sequence lock with a few flags in its low bits.</summary>
/// <remarks>
/// A writer sets <see cref="Busy"/>, changes the entry and raises the sequence. A reader copies the entry and keeps the
/// copy only if the word was the same, and not busy, before and after; so it writes nothing and never sees half a value.
/// </remarks>
internal static class EntryState
{
    public const uint Busy = 1;
    public const uint Live = 2;

    /// <summary>The entry has deadlines in the expiry wheel.</summary>
    public const uint Expires = 4;

    /// <summary>The table has been replaced: the entry can still be read but no longer written.</summary>
    public const uint Frozen = 8;

    private const uint Flags = 15;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static bool TryAcquire(ref uint state, uint expected) => Interlocked.CompareExchange(ref state, expected | Busy, expected) == expected;

    /// <summary>Waits out an overwrite, the only writer that does not hold the store's lock.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void Acquire(ref uint state)
    {
        for (var spinner = default(SpinWait); !TryAcquire(ref state, Volatile.Read(ref state) & ~Busy);)
        {
            spinner.SpinOnce();
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void Release(ref uint state, uint flags) => Volatile.Write(ref state, ((state | Flags) + 1) | flags);
}
