using System.Text;
using Orleans.AdaptiveCache.Connections;
using Orleans.AdaptiveCache.Partitions;
using Orleans.AdaptiveCache.Peers;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Backups;

/// <summary>The copies of a partition that this silo holds, for as long as it has any. Callers hold the partition's lock.</summary>
/// <remarks>
/// A copy is a hand-over that never passes the token. It has the same chunks, which the holder sends as they arise.
/// <list type="number">
/// <item>The entries are copied while the partition serves, and then the keys that changed meanwhile, round after round.</item>
/// <item>When few are left, the holder binds itself: from now on a result waits until the copy has every change that it shows.</item>
/// <item>The next round ends with the partition's state, and leaves the copy current.</item>
/// <item>A hand-over waits until nothing is on its way to the copy, and passes the binding on with the token.</item>
/// <item>The binding ends when the copy's silo says that it has discarded it, or has been declared dead.</item>
/// </list>
/// Invariant: a copy that takes itself for current, on a silo that is a member, has every acknowledged change. The holder never goes on
/// without it after a timeout, because the copy could not know that, and would take over with old values.
/// </remarks>
internal sealed class PartitionBackups(Partition partition, PartitionContext context, Lock gate, KeyOperations operations)
{
    // In each upkeep interval a copy hears of the first few hits, and then of a sample.
    private const int HitsAllTold = 8;
    private const int HitsPerSample = 64;

    private OutgoingCopy[] _copies = [];
    private int _hits;

    public Lock Gate => gate;

    public int Index => partition.Index;

    public ProtocolClock Clock => context.Clock;

    public PartitionMemory Memory => partition.Memory;

    public PartitionStore? Store => operations.Store;

    public IReadOnlyList<OutgoingCopy> Copies => _copies;

    /// <summary>Whether the token is about to leave, so that only what callers wait for is sent.</summary>
    public bool IsSuspended { get; private set; }

    public bool IsAtRest => Array.TrueForAll(_copies, copy => copy.IsAtRest);

    public bool IsOverloaded => Array.Exists(_copies, copy => copy.IsOverloaded);

    /// <summary>Another silo that has a current copy.</summary>
    public SiloAddress? CurrentOn => Array.Find(_copies, copy => copy.IsCurrent && !copy.Silo.Equals(context.Links!.Self))?.Silo;

    public PartitionState ReadState() => partition.ReadState();

    public void Add(BoundCopy identity, bool isCurrent)
    {
        var copy = new OutgoingCopy(this, context.Links!.To(identity.Silo, identity.ViewVersion), identity, isCurrent);
        _copies = [.. _copies, copy];
        context.Links.CountCopies(1);
        copy.Wake();
    }

    public void Remove(OutgoingCopy copy)
    {
        _copies = Array.FindAll(_copies, other => other != copy);
        context.Links!.CountCopies(-1);
        if (_copies.Length == 0)
        {
            Memory.Backups = null;
        }
    }

    /// <param name="key">A key whose entry is new, changed or gone.</param>
    /// <param name="isAwaited">False if the copy's old entry would still be right, as after an eviction.</param>
    public void OnChanged(ReadOnlySpan<byte> key, bool isAwaited)
    {
        foreach (var copy in _copies)
        {
            copy.OnChanged(key, isAwaited);
        }
    }

    /// <param name="tag">The tag, or null for a clear.</param>
    public void OnTagRemoved(string? tag) => Array.ForEach(_copies, copy => copy.OnTagRemoved(tag));

    /// <summary>The store has been given a change, which a copy that takes over must give it again.</summary>
    public void OnQueued(MovingChange change) => Array.ForEach(_copies, copy => copy.OnQueued(change));

    public void OnHit(ReadOnlySpan<byte> key)
    {
        if (++_hits <= HitsAllTold || _hits % HitsPerSample == 0)
        {
            var text = Encoding.UTF8.GetString(key);
            foreach (var copy in _copies)
            {
                copy.OnUsed(text);
            }
        }
    }

    /// <summary>Whether a key has a change that some copy has yet to confirm.</summary>
    public bool IsUnconfirmed(ReadOnlySpan<byte> key)
    {
        foreach (var copy in _copies)
        {
            if (copy.LastAwaitedFor(key) is not null)
            {
                return true;
            }
        }

        return false;
    }

    /// <summary>Makes a result pending if it shows a change that a failover could take back.</summary>
    /// <param name="operation">The operation.</param>
    /// <param name="key">Its key, if it has one.</param>
    /// <param name="result">Its result.</param>
    /// <param name="batch">Takes the result if it is held; without one, it gets a task of its own.</param>
    public CacheResult HoldBack(in CacheOperation operation, ReadOnlySpan<byte> key, in CacheResult result, HeldResults? batch = null)
    {
        if (result.IsFailure || operation.Kind is OperationKind.RenewLease or OperationKind.ReleaseLease or OperationKind.WaitForLoad)
        {
            return result;
        }

        Task<string?>? confirmation = null;
        foreach (var copy in _copies)
        {
            if ((operation.HasKey ? copy.LastAwaitedFor(key) : copy.LastAwaited) is { } round)
            {
                if (!Writes(operation) && copy.IsOverloaded)
                {
                    return Refuse();
                }

                var joined = round.Join(HeldResult.Overhead + result.Bytes, Clock);
                confirmation = confirmation is null ? joined : AwaitBothAsync(confirmation, joined);
            }
        }

        if (confirmation is null)
        {
            return result;
        }

        var held = new HeldResult(result, Writes(operation), confirmation);
        return batch?.Add(held) ?? held.ToPending();
    }

    /// <summary>The answer to an operation that must not run, because too much is waiting; otherwise null.</summary>
    public CacheResult? FindRefusal(in CacheOperation operation) => Writes(operation) && IsOverloaded ? Refuse() : null;

    /// <summary>Completes when the copies have all that has changed so far.</summary>
    public Task FlushAsync() => Task.WhenAll(_copies.Select(copy => copy.FlushAsync()));

    /// <summary>The same, after which nothing more is sent unless a caller waits for it.</summary>
    public Task SuspendAsync()
    {
        IsSuspended = true;
        return FlushAsync();
    }

    public void Resume() => IsSuspended = false;

    public void Upkeep()
    {
        _hits = 0;
        Array.ForEach(_copies, copy => copy.Upkeep());
    }

    /// <summary>The partition has left, with its token or without. The copies stay where they are.</summary>
    public void Abandon() => Array.ForEach(_copies, copy => copy.Abandon());

    private static bool Writes(in CacheOperation operation) =>
        !operation.IsQuery && operation.Kind is not (OperationKind.RenewLease or OperationKind.ReleaseLease);

    private static async Task<string?> AwaitBothAsync(Task<string?> first, Task<string?> second) =>
        await first.ConfigureAwait(false) ?? await second.ConfigureAwait(false);

    private CacheResult Refuse() => Partition.Overloaded(context, "too many changes are waiting for its backup");
}
