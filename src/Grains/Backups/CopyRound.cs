using System.Runtime.InteropServices;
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

    // For each key, whether its readers must wait. They need not for an eviction, an expiry or a renewal.
    private readonly Dictionary<string, bool> _keys = [];
    private Dictionary<string, bool>.Enumerator _unsent;
    private int _unsentCount;
    private long _cursor = SlotIndex.EndOfHashes;
    private List<string?>? _removedTags;
    private List<string>? _used;
    private Queue<MovingChange>? _queued;
    private Queue<WaitingCall>? _calls;
    private TaskCompletionSource? _confirmed;
    private bool _replacesQueue;
    private bool _awaitsEveryKey;

    /// <summary>Whether it has something that callers wait for.</summary>
    public bool IsAwaited { get; set; }

    /// <summary>Whether it is worth a message of its own.</summary>
    public bool HasChanges => _keys.Count > 0 || IsAwaited || _removedTags is not null;

    public int KeyCount => _keys.Count;

    /// <summary>About the memory of the calls that have waited for it, and of its changes for the store.</summary>
    public long Bytes { get; private set; }

    /// <summary>The state that its last chunk carries; null while the copy has yet to catch up.</summary>
    public PartitionState? State { get; private set; }

    public bool IsExhausted => _cursor == SlotIndex.EndOfHashes && _unsentCount == 0 && _queued is not { Count: > 0 };

    public Task Confirmed => (_confirmed ??= new(TaskCreationOptions.RunContinuationsAsynchronously)).Task;

    /// <summary>The first round of a copy.</summary>
    public static CopyRound OfEveryEntry() => new() { _cursor = 0 };

    public bool Awaits(ReadOnlySpan<char> key) => _awaitsEveryKey
        || (IsAwaited && _keys.GetAlternateLookup<ReadOnlySpan<char>>().TryGetValue(key, out var isAwaited) && isAwaited);

    public void AddKey(string key, bool isAwaited) => CollectionsMarshal.GetValueRefOrAddDefault(_keys, key, out _) |= isAwaited;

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

    public void Add(WaitingCall call)
    {
        call.AwaitOneMore();
        _calls ??= [];
        _calls.Enqueue(call);
        Bytes += call.Bytes;
    }

    /// <param name="state">The partition's state, if the copy is current once it has this round.</param>
    /// <param name="wholeQueue">All that the store has not taken, if that is to replace what the copy has been told of.</param>
    public void Seal(PartitionState? state, List<MovingChange>? wholeQueue)
    {
        State = state;
        _unsent = _keys.GetEnumerator();
        _unsentCount = _keys.Count;
        _replacesQueue = wholeQueue is not null;
        _queued = wholeQueue is null ? _queued : new(wholeQueue);
    }

    /// <returns>The next chunk, and about its size.</returns>
    public (CopyChunk Chunk, long Bytes) ReadChunk(PartitionMemory memory, int partition, Guid copy)
    {
        var reader = new ChunkReader(memory, isForCopy: true);
        reader.Entries.Capacity = Math.Min(_unsentCount, MostUses);
        _cursor = reader.AddFrom(_cursor);
        for (; !reader.IsFull && _unsentCount > 0 && _unsent.MoveNext(); _unsentCount--)
        {
            reader.Add(_unsent.Current.Key);
        }

        List<MovingChange>? changes = null;
        var bytes = reader.Bytes;
        for (; bytes < ChunkReader.ChunkBytes && _queued?.TryDequeue(out var change) is true; bytes += change.Bytes)
        {
            changes ??= [];
            changes.Add(change);
        }

        var contents = new HandOverChunk(reader.Entries, IsExhausted ? State : null, changes);
        var chunk = new CopyChunk(partition, copy, contents, IsFirst: false, _removedTags, _used, _replacesQueue);
        bytes += 3L * ((_used?.Sum(key => key.Length) ?? 0) + (_removedTags?.Sum(tag => tag?.Length ?? 0) ?? 0));
        _removedTags = null;
        _used = null;
        return (chunk, bytes);
    }

    /// <summary>The copy has it, or can never take over.</summary>
    public void Confirm()
    {
        while (_calls?.TryDequeue(out var call) is true)
        {
            call.OnConfirmed();
        }

        _confirmed?.TrySetResult();
    }

    public void Fail(string cause, bool onlyOverdue)
    {
        while (_calls?.TryPeek(out var call) is true && (call.IsOverdue || !onlyOverdue))
        {
            _calls.Dequeue().Fail(cause);
        }
    }
}
