using Orleans.AdaptiveCache.Backups;
using Orleans.AdaptiveCache.Partitions.Memory;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Partitions;

/// <summary>What each operation on a key means, given what the key holds. Callers hold the partition's lock.</summary>
internal sealed class KeyOperations(PartitionContext context, PartitionMemory memory, LoadLeases leases)
{
    private static readonly TimeSpan LongestLoadWait = TimeSpan.FromMilliseconds(500);

    /// <summary>Numbers writes and leases. It starts from the clock, so that a partition started afresh repeats no number.</summary>
    public long LastVersion { get; set; } = DateTime.UtcNow.Ticks;

    public PartitionStore? Store { get; set; }

    /// <summary>Whether the operation counts as a use of the entry.</summary>
    public static bool IsAccess(OperationKind kind) =>
        kind is OperationKind.Get or OperationKind.Renew or OperationKind.GetOrLease or OperationKind.Increment;

    /// <summary>Whether the operation's outcome depends on what the key holds.</summary>
    public static bool Looks(OperationKind kind) =>
        IsAccess(kind) || kind is OperationKind.Peek or OperationKind.Contains or OperationKind.TryAdd or OperationKind.CompareAndSet;

    /// <summary>Runs an operation, and puts into its result a copy of any value that it returns.</summary>
    public CacheResult Run(in CacheOperation operation)
    {
        using var key = new Utf8Key(operation.Key!, stackalloc byte[Utf8Key.StackBytes]);
        var request = new KeyRequest(in operation, key.Bytes, new(operation.Value ?? []));
        var current = Look(request);
        return Store is not null && Store.MustWait(operation, current) ? Store.WaitInLine(operation) : RunAndCopy(request, current);
    }

    /// <summary>The same for an operation that has waited for the store to say what the key holds.</summary>
    public CacheResult Resume(in CacheOperation operation, in Resident current)
    {
        using var key = new Utf8Key(operation.Key!, stackalloc byte[Utf8Key.StackBytes]);
        return RunAndCopy(new KeyRequest(in operation, key.Bytes, new(operation.Value ?? [])), current);
    }

    /// <summary>
    /// Runs an operation that needs no store, and writes its result, with any value straight from memory. A result that must wait for a
    /// copy joins <paramref name="held"/>, and is written as pending.
    /// </summary>
    public void Run(scoped in KeyRequest request, ref ReplyWriter reply, HeldResults held)
    {
        var current = Look(request);
        var result = Run(request, current, out var returnsValue);
        if (memory.Backups is { } backups && (!returnsValue || backups.IsUnconfirmed(request.Key)))
        {
            result = returnsValue ? result with { Value = memory.CopyValue(current) } : result;
            reply.Write(backups.HoldBack(request.Operation, request.Key, result, held));
            return;
        }

        if (!returnsValue)
        {
            reply.Write(result);
            return;
        }

        var value = memory.ValueOf(current);
        reply.BeginResult(result, value.Length);
        foreach (var part in value)
        {
            reply.WriteValuePart(part);
        }

        reply.EndResult(result);
    }

    private static async Task<CacheResult> WaitAsync(Task ended)
    {
        await ended.WaitAsync(LongestLoadWait).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        return new(ResultStatus.Done);
    }

    private Resident Look(scoped in KeyRequest request) => request.Operation.Kind switch
    {
        var kind when IsAccess(kind) => memory.Get(request.Key),
        var kind when Looks(kind) => memory.Peek(request.Key),
        _ => Resident.Nothing,
    };

    private CacheResult RunAndCopy(scoped in KeyRequest request, in Resident current)
    {
        var result = Run(request, current, out var returnsValue);
        result = returnsValue ? result with { Value = memory.CopyValue(current) } : result;
        return memory.Backups?.HoldBack(request.Operation, request.Key, result) ?? result;
    }

    /// <param name="request">The operation.</param>
    /// <param name="current">What its key holds.</param>
    /// <param name="returnsValue">Whether the caller must add that value to the result. If so, memory has not changed.</param>
    private CacheResult Run(scoped in KeyRequest request, in Resident current, out bool returnsValue)
    {
        ref readonly var operation = ref request.Operation;
        returnsValue = false;
        switch (operation.Kind)
        {
            case OperationKind.Get or OperationKind.Peek or OperationKind.Contains or OperationKind.Renew:
                returnsValue = current.IsFresh && operation.Kind is OperationKind.Get or OperationKind.Peek;
                return current.IsFresh ? Read(request, current) : new(ResultStatus.Missing);
            case OperationKind.GetOrLease:
                var usable = current.Version == operation.Number ? Resident.Nothing : current;
                var answer = GetOrLease(request, usable);
                returnsValue = usable.Exists && !answer.IsFailure;
                return answer;
            case OperationKind.TryAdd when current.IsFresh:
            case OperationKind.CompareAndSet when !current.IsFresh || current.Version != operation.Number:
            case OperationKind.CompleteLoad or OperationKind.RenewLease when !leases.IsHeld(request.KeyText, operation.Number):
                return new(ResultStatus.Conflict) { Version = current.IsFresh ? current.Version : 0 };
            case OperationKind.Set or OperationKind.TryAdd or OperationKind.CompareAndSet or OperationKind.CompleteLoad:
                return Write(request, Resident.ForWrite(operation.Options, ++LastVersion, memory.Clock));
            case OperationKind.Increment:
                return Increment(request, current);
            case OperationKind.Remove:
                return Remove(request);
            case OperationKind.RenewLease when operation.Options?.Tags is { } tags && !leases.TryAddTags(request.KeyText, tags):
                return new(ResultStatus.Conflict);
            case OperationKind.RenewLease:
                leases.Renew(request.KeyText, TimeSpan.FromMilliseconds(operation.Limit));
                return new(ResultStatus.Leased) { Number = operation.Number, Version = operation.Number };
            case OperationKind.ReleaseLease:
                if (leases.IsHeld(request.KeyText, operation.Number))
                {
                    leases.End(request.Key);
                }

                return new(ResultStatus.Done);
            case OperationKind.WaitForLoad:
                var ended = leases.WhenEnded(request.KeyText);
                return ended.IsCompleted ? new(ResultStatus.Done) : CacheResult.Pending(WaitAsync(ended));
            default:
                return Partition.Unsupported(operation);
        }
    }

    private CacheResult Read(scoped in KeyRequest request, in Resident current)
    {
        if (request.Operation.Watch)
        {
            memory.Watch(current);
        }

        if (current.WasRenewed)
        {
            Store?.Renew(request.KeyText, current);
        }

        return current.ToResult(ResultStatus.Found);
    }

    private CacheResult GetOrLease(scoped in KeyRequest request, in Resident usable)
    {
        if (usable.IsFresh)
        {
            var found = Read(request, usable);
            var mayRefresh = usable.IsDueForRefresh && !leases.IsTaken(request.KeyText) && !leases.IsFull;
            return mayRefresh ? found with { Number = Lease(request, usable) } : found;
        }

        if (leases.IsTaken(request.KeyText))
        {
            return new(ResultStatus.Busy) { Version = usable.Version, Number = leases.HolderOf(request.KeyText) };
        }

        return leases.IsFull
            ? Partition.Overloaded(context, $"{LoadLeases.MaxCount} loads are running")
            : new(ResultStatus.Leased) { Version = usable.Version, Number = Lease(request, usable) };
    }

    private long Lease(scoped in KeyRequest request, in Resident replaced)
    {
        string[] tags = [.. request.Operation.Options?.Tags ?? [], .. memory.TagsOf(replaced)];
        leases.GrantNew(request.KeyText, ++LastVersion, TimeSpan.FromMilliseconds(request.Operation.Limit), tags);
        return LastVersion;
    }

    private CacheResult Increment(scoped in KeyRequest request, in Resident current)
    {
        var count = 0L;
        if (current.IsFresh && !CounterText.TryRead(memory, current, out count))
        {
            return CacheResult.Failure(ResultStatus.Invalid, "The key's value is not a 64-bit integer, so it cannot be incremented.");
        }

        var sum = (Int128)count + request.Operation.Number;
        if (sum < long.MinValue || sum > long.MaxValue)
        {
            return new(ResultStatus.Conflict);
        }

        // From here on it is a set of the sum. A counter that exists keeps its times, tags and cost.
        var write = request.Operation with { Value = CounterText.Write((long)sum) };
        Resident life;
        if (current.IsFresh)
        {
            life = new Resident(current.Terms with { Version = ++LastVersion }, current.Now);
            var kept = new CacheWriteOptions
            {
                Tags = memory.TagsOf(current),
                Cost = memory.CostOf(current),
                WriteBehind = write.Options?.WriteBehind,
            };
            write = write with { Options = kept };
        }
        else
        {
            life = Resident.ForWrite(write.Options, ++LastVersion, memory.Clock);
        }

        return Write(new KeyRequest(in write, request.Key, new(write.Value!)), life, (long)sum);
    }

    private CacheResult Write(scoped in KeyRequest request, in Resident life, long sum = 0)
    {
        ref readonly var operation = ref request.Operation;
        leases.End(request.Key);
        var tags = PackedTags.Pack(operation.Options?.Tags);
        var isStored = memory.Put(
            new NewEntry(request.Key, request.Value, life) { Tags = tags, IsWatched = operation.Watch, Cost = operation.Options?.Cost });
        var result = (isStored ? life.ToResult(ResultStatus.Stored) : new(ResultStatus.NotStored)) with { Number = sum };
        return Store?.Write(operation, isStored ? life : Resident.Nothing, result) ?? result;
    }

    private CacheResult Remove(scoped in KeyRequest request)
    {
        var result = new CacheResult(memory.Peek(request.Key).IsFresh ? ResultStatus.Found : ResultStatus.Missing);
        leases.End(request.Key);
        memory.Remove(request.Key);
        return Store?.Write(request.Operation, Resident.Nothing, result) ?? result;
    }
}
