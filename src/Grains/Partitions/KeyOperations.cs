using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Partitions;

/// <summary>What each operation on a key means, given what the key holds. Callers hold the partition's lock.</summary>
internal sealed class KeyOperations(PartitionContext context, PartitionMemory memory, LoadLeases leases)
{
    private static readonly TimeSpan LongestLoadWait = TimeSpan.FromMilliseconds(500);

    /// <summary>Numbers writes and leases. It starts from the clock, so that a partition started afresh does not repeat its predecessor's numbers.</summary>
    public long LastVersion { get; set; } = DateTime.UtcNow.Ticks;

    public PartitionStore? Store { get; set; }

    /// <summary>Whether the operation counts as a use of the entry.</summary>
    public static bool IsAccess(OperationKind kind) => kind is OperationKind.Get or OperationKind.Renew or OperationKind.GetOrLease;

    /// <summary>Whether the operation's outcome depends on what the key holds.</summary>
    public static bool Looks(OperationKind kind) => kind is <= OperationKind.GetOrLease or OperationKind.TryAdd or OperationKind.CompareAndSet;

    public Resident Look(in CacheOperation operation) =>
        IsAccess(operation.Kind) ? memory.Get(operation.Key!) : Looks(operation.Kind) ? memory.Peek(operation.Key!) : default;

    public CacheResult Run(in CacheOperation operation, in Resident current)
    {
        var key = operation.Key!;
        switch (operation.Kind)
        {
            case OperationKind.Get or OperationKind.Peek or OperationKind.Contains or OperationKind.Renew:
                return current.IsFresh ? Read(operation, current) : new(ResultStatus.Missing);

            case OperationKind.GetOrLease:
                return GetOrLease(operation, current);

            case OperationKind.TryAdd when current.IsFresh:
            case OperationKind.CompareAndSet when !current.IsFresh || current.Entry!.Version != operation.Number:
            case OperationKind.CompleteLoad or OperationKind.RenewLease when !leases.IsHeld(key, operation.Number):
                return new(ResultStatus.Conflict) { Version = current.IsFresh ? current.Entry!.Version : 0 };

            case OperationKind.Set or OperationKind.TryAdd or OperationKind.CompareAndSet or OperationKind.CompleteLoad:
                return Write(operation);

            case OperationKind.Remove:
                var removal = new CacheResult(memory.Peek(key).IsFresh ? ResultStatus.Found : ResultStatus.Missing);
                leases.End(key);
                memory.Put(key, default);
                return Store?.Write(operation, default, removal) ?? removal;

            case OperationKind.RenewLease:
                leases.Renew(key, TimeSpan.FromMilliseconds(operation.Limit));
                return new(ResultStatus.Leased) { Number = operation.Number };

            case OperationKind.ReleaseLease:
                if (leases.IsHeld(key, operation.Number))
                {
                    leases.End(key);
                }

                return new(ResultStatus.Done);

            case OperationKind.WaitForLoad:
                return leases.WhenEnded(key) is { IsCompleted: false } ended ? CacheResult.Pending(WaitAsync(ended)) : new(ResultStatus.Done);

            default:
                return Partition.Unsupported(operation);
        }
    }

    private static async Task<CacheResult> WaitAsync(Task ended)
    {
        await ended.WaitAsync(LongestLoadWait).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        return new(ResultStatus.Done);
    }

    private CacheResult Read(in CacheOperation operation, in Resident current)
    {
        if (operation.Watch)
        {
            current.Entry!.Watch();
        }

        if (current.Lifetime is { Sliding: not null, IsMinorRenewal: false } && IsAccess(operation.Kind))
        {
            Store?.Renew(operation.Key!, current);
        }

        return current.ToResult(ResultStatus.Found, withValue: operation.Kind is not (OperationKind.Contains or OperationKind.Renew));
    }

    private CacheResult GetOrLease(in CacheOperation operation, in Resident current)
    {
        var usable = current.Entry?.Version == operation.Number ? default : current;
        if (usable.IsFresh)
        {
            var found = Read(operation, usable);
            return usable.IsDueForRefresh && !leases.IsTaken(operation.Key!) && !leases.IsFull ? found with { Number = Lease(operation, usable) } : found;
        }

        var stale = new CacheResult(ResultStatus.Busy) { Value = usable.Entry?.Value, Version = usable.Entry?.Version ?? 0 };
        return leases.IsTaken(operation.Key!) ? stale with { Number = leases.HolderOf(operation.Key!) }
            : leases.IsFull ? Partition.Overloaded(context, $"{LoadLeases.MaxCount} loads are running")
            : stale with { Status = ResultStatus.Leased, Number = Lease(operation, usable) };
    }

    private long Lease(in CacheOperation operation, in Resident replaced)
    {
        leases.Grant(operation.Key!, ++LastVersion, TimeSpan.FromMilliseconds(operation.Limit), [.. operation.Options?.Tags ?? [], .. replaced.Entry?.Tags ?? []]);
        return LastVersion;
    }

    private CacheResult Write(in CacheOperation operation)
    {
        leases.End(operation.Key!);
        var written = Resident.ForWrite(operation, ++LastVersion, context.Time);
        if (operation.Watch)
        {
            written.Entry?.Watch();
        }

        var isStored = memory.Put(operation.Key!, written);
        var result = isStored ? written.ToResult(ResultStatus.Stored, withValue: false) : new(ResultStatus.NotStored);
        return Store?.Write(operation, isStored ? written : default, result) ?? result;
    }
}
