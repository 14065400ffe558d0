using System.Runtime.CompilerServices;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>Counts accesses, and buffers those that the policy should hear of, so that no reader waits for the table's lock.</summary>
/// <remarks>
/// <para>
/// 1. Each thread has an <see cref="AccessBuffer"/>, in which it counts its hits and misses.
/// 2. It also leaves a note there for each miss, hit or overwrite, unless the entry's stamp shows that the policy has heard
///    enough of it lately (see <see cref="AccessClock"/>).
/// 3. When the buffer is half full, the thread tries the lock. If it gets it, the <see cref="PolicyFeed{TKey, TValue}"/> replays
///    the notes in order. If not, the thread goes on, and drops what a full buffer cannot take.
/// 4. A writer replays its own buffer before each write, and now and then everybody's.
/// 5. A note holds a slot and a hash. If the slot has another hash by the time of the replay, the note is void.
/// </para>
/// <para>
/// So the counts are exact, and on one thread the policy acts exactly as if it had been called at once. A note that is late
/// or lost can change which entry is evicted, but never what a read returns.
/// </para>
/// </remarks>
internal sealed class AccessRecorder(AccessBuffers buffers, RecordingHints hints, IAccessDrain drain)
{
    // Even hits that leave no note must let a round end now and then.
    private const int HitsBetweenCheckIns = 4096;

    public AccessBuffer CurrentBuffer
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get => buffers.Current;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void RecordHit(AccessBuffer buffer, int slot, uint stamp, uint hash)
    {
        if ((++buffer.Hits & (HitsBetweenCheckIns - 1)) == 0 || !AccessClock.IsRepeat(stamp, hints.RoundStart))
        {
            NoteHit(buffer, slot, stamp, hash);
        }
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    public void RecordMiss(AccessBuffer buffer, uint hash)
    {
        buffer.Misses++;
        hints.History.Prefetch(hash);

        // In this order the miss is still in the buffer when its set comes, which looks for it there.
        DrainIfDue(buffer);
        buffer.Add(new Access(AccessKind.Miss, slot: 0, hash));
        buffers.Activate(buffer);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void RecordOverwrite(AccessBuffer buffer, int slot, uint stamp, uint hash)
    {
        if (!AccessClock.IsRepeat(stamp, hints.RoundStart))
        {
            Note(buffer, new Access(AccessKind.Overwrite, slot, hash));
        }
    }

    /// <summary>This note must not be dropped, so the caller has made sure that the buffer has room.</summary>
    public void RecordInsertion(AccessBuffer buffer, int slot, uint hash)
    {
        buffer.Add(new Access(AccessKind.Insertion, slot, hash));
        buffers.Activate(buffer);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void DrainIfDue(AccessBuffer buffer)
    {
        if (buffer.ShouldDrain)
        {
            drain.TryDrain(buffer);
        }
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private void NoteHit(AccessBuffer buffer, int slot, uint stamp, uint hash)
    {
        if (!AccessClock.IsRepeat(stamp, hints.RoundStart))
        {
            Note(buffer, new Access(AccessKind.Hit, slot, hash));
        }

        if ((buffer.Hits & (HitsBetweenCheckIns - 1)) == 0)
        {
            drain.TryCheckIn();
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Note(AccessBuffer buffer, Access access)
    {
        hints.History.Prefetch(access.Hash);
        buffer.Add(access);
        buffers.Activate(buffer);
        DrainIfDue(buffer);
    }
}
