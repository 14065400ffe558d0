using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Batching;

/// <summary>The calls that wait for one silo. Guarded by its <see cref="Batcher"/>'s lock.</summary>
internal sealed class SiloLane(SiloAddress? silo)
{
    // Large enough that a message's fixed cost vanishes, small enough that its arrays stay off the large object heap.
    private const int MaxBatchCalls = 1024;
    private const int MaxBatchBytes = 1 << 20;

    // A batch has one deadline, so calls share it only if theirs are this close.
    private const int DeadlineSpreadMilliseconds = 100;

    private const long Never = long.MaxValue;

    private readonly Queue<PendingCall> _queue = new();
    private long _sentAt = Never;

    /// <summary>Null for the one lane that there is before the layout is known.</summary>
    public SiloAddress? Silo => silo;

    /// <summary>The layout by which its partitions were last checked.</summary>
    public CacheLayout? Layout { get; set; }

    /// <summary>Whether a batch is in flight or about to be. May be read without the lock.</summary>
    public bool IsBusy
    {
        get => Volatile.Read(ref field);
        set => Volatile.Write(ref field, value);
    }

    public int Count => _queue.Count;

    public long Bytes { get; private set; }

    /// <summary>How long it has been busy without an answer. Needs no lock.</summary>
    public TimeSpan Silence =>
        IsBusy ? TimeSpan.FromMilliseconds(Math.Max(0, Environment.TickCount64 - Volatile.Read(ref _sentAt))) : TimeSpan.Zero;

    public void Add(PendingCall call)
    {
        _queue.Enqueue(call);
        Bytes += call.Bytes;
    }

    /// <summary>Takes the oldest calls, given whether the silo answered the last batch.</summary>
    public PendingCall[] TakeBatch(bool wasAnswered)
    {
        var count = 0;
        var bytes = 0L;
        var latest = _queue.TryPeek(out var oldest) ? oldest.Deadline.Milliseconds + DeadlineSpreadMilliseconds : 0;
        foreach (var call in _queue)
        {
            if (count == MaxBatchCalls || bytes >= MaxBatchBytes || call.Deadline.Milliseconds > latest)
            {
                break;
            }

            count++;
            bytes += call.Bytes;
        }

        // After a batch that went unanswered, the silence goes on counting from when that one was sent.
        if (count == 0 || wasAnswered)
        {
            Volatile.Write(ref _sentAt, count == 0 ? Never : Environment.TickCount64);
        }

        Bytes -= bytes;
        return Take(count);
    }

    public PendingCall[] TakeAll()
    {
        Bytes = 0;
        return Take(Count);
    }

    private PendingCall[] Take(int count)
    {
        var calls = count == 0 ? [] : new PendingCall[count];
        foreach (ref var call in calls.AsSpan())
        {
            call = _queue.Dequeue();
        }

        return calls;
    }
}
