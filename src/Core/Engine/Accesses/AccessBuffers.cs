using System.Runtime.CompilerServices;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>Gives each thread an <see cref="AccessBuffer"/> of its own, and keeps a list of the buffers that are in use.</summary>
/// <remarks>
/// The runtime keeps managed thread ids small and reuses them, so they index an array and a dead thread's buffer finds a new
/// owner. Writers look only at the list, so threads that have ended or gone idle cost them nothing. A thread puts its own
/// buffer at the head; only the holder of the table's lock takes buffers out.
/// </remarks>
internal sealed class AccessBuffers
{
    private const int EmptyVisitsUntilIdle = 16;

    private readonly Lock _growth = new();
    private AccessBuffer?[] _byThread = [];
    private AccessBuffer? _firstActive;
    private long _hitsCollected;
    private long _missesCollected;

    public AccessBuffer? FirstActive => Volatile.Read(ref _firstActive);

    public AccessBuffer Current
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get
        {
            var thread = Environment.CurrentManagedThreadId;
            var byThread = _byThread;
            return (uint)thread < (uint)byThread.Length && byThread[thread] is { } buffer ? buffer : Create(thread);
        }
    }

    /// <summary>Puts the caller's own buffer in the list, unless it is there.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Activate(AccessBuffer buffer)
    {
        if (!buffer.IsActive)
        {
            Push(buffer);
        }
    }

    /// <summary>Takes a buffer out of the list if it has been found empty many times running. Needs the table's lock.</summary>
    /// <remarks>An access that its thread adds at this very moment waits until that thread's next one.</remarks>
    /// <returns>Whether it was taken out.</returns>
    public bool DeactivateIfIdle(AccessBuffer buffer, AccessBuffer? previous)
    {
        if (++buffer.TimesFoundEmpty < EmptyVisitsUntilIdle)
        {
            return false;
        }

        if (previous is not null)
        {
            previous.NextActive = buffer.NextActive;
        }
        else if (Interlocked.CompareExchange(ref _firstActive, buffer.NextActive, buffer) != buffer)
        {
            return false;
        }

        Collect(buffer);
        buffer.TimesFoundEmpty = 0;
        buffer.IsActive = false;
        return true;
    }

    /// <summary>The exact totals, in time proportional to the number of threads that there ever were.</summary>
    public CacheStatistics Sum()
    {
        var sum = default(CacheStatistics);
        foreach (var buffer in Volatile.Read(ref _byThread))
        {
            if (buffer is not null)
            {
                sum = new CacheStatistics
                {
                    Hits = sum.Hits + Volatile.Read(ref buffer.Hits),
                    Misses = sum.Misses + Volatile.Read(ref buffer.Misses),
                    Evictions = sum.Evictions + Volatile.Read(ref buffer.Evictions),
                    Expirations = sum.Expirations + Volatile.Read(ref buffer.Expirations),
                };
            }
        }

        return sum;
    }

    /// <summary>The totals but for the last few hits of other, idle threads. Needs the table's lock.</summary>
    public (long Hits, long Misses) SumActive()
    {
        Collect(Current);
        for (var buffer = FirstActive; buffer is not null; buffer = buffer.NextActive)
        {
            Collect(buffer);
        }

        return (_hitsCollected, _missesCollected);
    }

    private void Collect(AccessBuffer buffer)
    {
        var hits = Volatile.Read(ref buffer.Hits);
        var misses = Volatile.Read(ref buffer.Misses);
        _hitsCollected += hits - buffer.HitsCollected;
        _missesCollected += misses - buffer.MissesCollected;
        buffer.HitsCollected = hits;
        buffer.MissesCollected = misses;
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private void Push(AccessBuffer buffer)
    {
        buffer.IsActive = true;
        AccessBuffer? first;
        do
        {
            first = FirstActive;
            buffer.NextActive = first;
        }
        while (Interlocked.CompareExchange(ref _firstActive, buffer, first) != first);
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private AccessBuffer Create(int thread)
    {
        lock (_growth)
        {
            var byThread = _byThread;
            if (thread >= byThread.Length)
            {
                Array.Resize(ref byThread, Math.Max(2 * byThread.Length, thread + 1));
            }

            var buffer = new AccessBuffer();
            Volatile.Write(ref byThread[thread], buffer);
            Volatile.Write(ref _byThread, byThread);
            return buffer;
        }
    }
}
