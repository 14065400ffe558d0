namespace Orleans.AdaptiveCache.Protocol;

/// <summary>
/// The outcome of a <see cref="CacheOperation"/>. Inside a silo, values are the partition's own arrays: copy before handing one out.
/// </summary>
internal readonly record struct CacheResult(ResultStatus Status)
{
    /// <summary>
    /// Whether reads renew the entry, so that a near copy has to read through well before <see cref="TimeToLive"/> is up.
    /// </summary>
    public bool IsSliding { get; init; }

    public byte[]? Value { get; init; }

    /// <summary>The entry's version. Later writes of a key have higher ones, as far as silo clocks agree across a crash.</summary>
    public long Version { get; init; }

    /// <summary>How long the entry had left unless read again; zero if it does not expire.</summary>
    public TimeSpan TimeToLive { get; init; }

    /// <summary>A lease (never zero, and never used twice for a key), a count, or the sum of an increment.</summary>
    public long Number { get; init; }

    /// <summary>What the status comes with, if anything: a message, a silo, a page, statistics or a task.</summary>
    public object? Detail { get; init; }

    /// <summary>The operation did not run, and should be sent again.</summary>
    public static CacheResult Retry => new(ResultStatus.Retry);

    /// <summary>Whether the operation did not run and is to be sent again, here or elsewhere.</summary>
    public bool WasTurnedAway => Status is ResultStatus.Retry or ResultStatus.Moved;

    public bool IsFailure => Status is ResultStatus.Invalid or ResultStatus.Unavailable or ResultStatus.Unknown;

    /// <summary>The final result of a pending operation. It never faults.</summary>
    public Task<CacheResult> Later => (Task<CacheResult>)Detail!;

    public CachePage<CacheItem> Page => (CachePage<CacheItem>)Detail!;

    public PartitionStatistics Statistics => (PartitionStatistics)Detail!;

    /// <summary>About what it adds to a message.</summary>
    public long Bytes => Status == ResultStatus.Pending
        ? 64 + Number
        : 64 + (Value?.Length ?? (Detail as CachePage<CacheItem>)?.Items.Sum(item => 64L + (3 * item.Key.Length) + item.Value.Length) ?? 0);

    /// <param name="later">The final result.</param>
    /// <param name="bytes">The size of that result, if it is already known.</param>
    public static CacheResult Pending(Task<CacheResult> later, long bytes = 0) =>
        new(ResultStatus.Pending) { Detail = later, Number = bytes };

    public static CacheResult Moved(SiloAddress silo) => new(ResultStatus.Moved) { Detail = silo };

    public static CacheResult Failure(ResultStatus status, string message) => new(status) { Detail = message };

    /// <summary>Throws for the first failure in a batch. If others of its writes went through, the outcome as a whole is unknown.</summary>
    public static void ThrowIfAnyFailed(CacheOperation[] operations, CacheResult[] results)
    {
        if (Array.FindIndex(results, result => result.IsFailure) is >= 0 and var failed)
        {
            var writes = results.Where((_, i) => !operations[i].IsRead);
            var partly = writes.Any(write => write.Status is not (ResultStatus.Invalid or ResultStatus.Unavailable));
            throw (partly ? results[failed] with { Status = ResultStatus.Unknown } : results[failed]).ToException();
        }
    }

    public ValueTask<CacheResult> FinalAsync() => Status == ResultStatus.Pending ? new(Later) : new(this);

    /// <summary>
    /// Whether the final status is this one. The wait does not return to the caller's scheduler, which in a grain costs a turn.
    /// </summary>
    public async Task<bool> EndsInAsync(ResultStatus status) =>
        (await FinalAsync().ConfigureAwait(false)).ThrowIfFailure().Status == status;

    /// <summary>The exception that stands for a failure.</summary>
    public Exception ToException() => Status == ResultStatus.Invalid
        ? new ArgumentException((string)Detail!)
        : new CacheUnavailableException((string)Detail!) { OutcomeUnknown = Status == ResultStatus.Unknown };

    /// <summary>The sum that an increment reached.</summary>
    public long ToSum() => ThrowIfFailure().Status == ResultStatus.Conflict
        ? throw new OverflowException("The sum does not fit a 64-bit integer. The counter is unchanged.")
        : Number;

    public CacheResult ThrowIfFailure() => IsFailure ? throw ToException() : this;

    /// <inheritdoc/>
    public override string ToString() => IsFailure ? $"{Status}: {Detail}" : Status.ToString();
}
