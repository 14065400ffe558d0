using Orleans.AdaptiveCache.Connections;
using Orleans.AdaptiveCache.Partitions;
using Orleans.AdaptiveCache.Partitions.Memory;
using Orleans.AdaptiveCache.Peers;

namespace Orleans.AdaptiveCache.Backups;

/// <summary>
/// What changed in a partition during one stretch of time, and the calls that wait for one copy to have it. It gathers, is sealed, and
/// then leaves in chunks. Callers hold the partition's lock.
/// </summary>
/// <remarks>It has keys, not operations: what a key holds is read as its chunk leaves, so an increment arrives as its sum.</remarks>
internal sealed class CopyRound
{
    private const int MostUses = 4096;

    private int _keysSent;
    private long _cursor = SlotIndex.EndOfHashes;
    private List<string?>? _removedTags;
    private List<string>? _used;
    private Queue<MovingChange>? _queued;
    private Queue<SharedWait>? _waits;
    private SharedWait? _newestWait;
    private TaskCompletionSource? _confirmed;
    private bool _replacesQueue;
    private bool _awaitsEveryKey;

    /// <summary>Whether it has something that callers wait for.</summary>
    public bool IsAwaited { get; set; }

    /// <summary>Whether it is worth a message of its own.</summary>
    public bool HasChanges => Keys.Count > 0 || IsAwaited || _removedTags is not null;

    public ChangedKeys Keys { get; } = new();

    /// <summary>About the memory of the calls that have waited for it, and of its changes for the store.</summary>
    public long Bytes { get; private set; }

    /// <summary>The state that its last chunk carries; null while the copy has yet to catch up.</summary>
    public PartitionState? State { get; private set; }

    public bool IsExhausted => _cursor == SlotIndex.EndOfHashes && _keysSent == Keys.Count && _queued is not { Count: > 0 };

    public Task Confirmed => (_confirmed ??= new(TaskCreationOptions.RunContinuationsAsynchronously)).Task;

    /// <summary>The first round of a copy.</summary>
    public static CopyRound OfEveryEntry() => new() { _cursor = 0 };

    public bool Awaits(ReadOnlySpan<byte> key) => _awaitsEveryKey || (IsAwaited && Keys.IsAwaited(key));

    /// <summary>The copy may have entries that its partition has evicted, so it must look for a tag itself.</summary>
    public void AddRemovedTag(string? tag, bool isAwaited)
    {
        _removedTags ??= [];
        _removedTags.Add(tag);
        _awaitsEveryKey |= tag is null && isAwaited;
    }

    public void AddUse(string key)
    {
        _used ??= [];
        if (_used.Count < MostUses)
        {
            _used.Add(key);
        }
    }

    public void AddQueued(MovingChange change)
    {
        _queued ??= [];
        _queued.Enqueue(change);
        Bytes += change.Bytes;
    }

    /// <summary>Lets a call of about this size wait for it.</summary>
    /// <returns>A <see cref="HeldResult.Confirmation"/>, which the calls of one moment share.</returns>
    public Task<string?> Join(long bytes, ProtocolClock clock)
    {
        Bytes += bytes;
        if (_newestWait is null)
        {
            _newestWait = new SharedWait(clock.After(BackupTiming.Patience));
            _waits ??= new(capacity: 1);
            _waits.Enqueue(_newestWait);
        }

        return _newestWait.Task;
    }

    /// <param name="state">The partition's state, if the copy is current once it has this round.</param>
    /// <param name="wholeQueue">All that the store has not taken, if that is to replace what the copy has been told of.</param>
    public void Seal(PartitionState? state, List<MovingChange>? wholeQueue)
    {
        State = state;
        _replacesQueue = wholeQueue is not null;
        _queued = wholeQueue is null ? _queued : new(wholeQueue);
    }

    /// <returns>The next chunk, and about its size.</returns>
    public (CopyChunk Chunk, long Bytes) ReadChunk(PartitionMemory memory, PageSpace space, int partition, Guid copy)
    {
        var reader = new ChunkReader(memory, space, isForCopy: true);
        _cursor = reader.AddFrom(_cursor);
        while (!reader.IsFull && _keysSent < Keys.Count)
        {
            reader.Add(Keys[_keysSent++]);
        }

        List<MovingChange>? changes = null;
        var bytes = reader.Bytes;
        for (; bytes < ChunkReader.ChunkBytes && _queued?.TryDequeue(out var change) is true; bytes += change.Bytes)
        {
            changes ??= [];
            changes.Add(change);
        }

        var contents = new HandOverChunk(Entries: null, IsExhausted ? State : null, changes, reader.ToPages());
        var chunk = new CopyChunk(partition, copy, contents, IsFirst: false, _removedTags, _used, _replacesQueue);
        bytes += 3L * ((_used?.Sum(key => key.Length) ?? 0) + (_removedTags?.Sum(tag => tag?.Length ?? 0) ?? 0));
        _removedTags = null;
        _used = null;
        return (chunk, bytes);
    }

    /// <summary>The copy has it, or can never take over.</summary>
    public void Confirm()
    {
        while (_waits?.TryDequeue(out var wait) is true)
        {
            wait.SetResult(null);
        }

        _confirmed?.TrySetResult();
    }

    /// <summary>Makes a round that is exhausted and confirmed as good as new.</summary>
    public CopyRound Recycle()
    {
        Keys.Clear();
        IsAwaited = false;
        Bytes = 0;
        State = null;
        _keysSent = 0;
        _queued = null;
        _newestWait = null;
        _confirmed = null;
        _replacesQueue = false;
        _awaitsEveryKey = false;
        return this;
    }

    /// <summary>Ends waits. Calls that come later have a wait of their own, so each is given nearly the whole patience.</summary>
    public void Fail(string cause, bool onlyOverdue)
    {
        _newestWait = null;
        while (_waits?.TryPeek(out var wait) is true && (wait.Due.HasPassed || !onlyOverdue))
        {
            _waits.Dequeue().SetResult(cause);
        }
    }

    private sealed class SharedWait(Deadline due) : TaskCompletionSource<string?>(TaskCreationOptions.RunContinuationsAsynchronously)
    {
        public Deadline Due => due;
    }
}
