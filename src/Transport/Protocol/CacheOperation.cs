namespace Orleans.AdaptiveCache.Protocol;

/// <summary>
/// One request to a partition. Values and options are shared, not copied: nobody may change them afterwards.
/// Each factory method lists its statuses; any operation can also end in one for which <see cref="CacheResult.IsFailure"/> is true.
/// </summary>
internal readonly record struct CacheOperation
{
    public OperationKind Kind { get; init; }

    /// <summary>The caller will keep a near copy of the entry that it reads or writes, and wants to hear when that entry goes.</summary>
    public bool Watch { get; init; }

    /// <summary>The target of an operation that has no key.</summary>
    public int Partition { get; init; }

    /// <summary>The key, or a tag.</summary>
    public string? Key { get; init; }

    public byte[]? Value { get; init; }

    public CacheWriteOptions? Options { get; init; }

    /// <summary>A version, lease, cursor, capacity or amount to add.</summary>
    public long Number { get; init; }

    /// <summary>A lease's duration in milliseconds, or the size of a page.</summary>
    public int Limit { get; init; }

    /// <summary>Whether it addresses a key. The others address a partition.</summary>
    public bool HasKey => IsLookup || Kind is OperationKind.GetOrLease or OperationKind.Set or OperationKind.TryAdd
        or OperationKind.CompareAndSet or OperationKind.Remove or OperationKind.CompleteLoad or OperationKind.RenewLease
        or OperationKind.ReleaseLease or OperationKind.WaitForLoad or OperationKind.Increment;

    /// <summary>Whether it only looks a key up.</summary>
    public bool IsLookup => Kind is OperationKind.Get or OperationKind.Peek or OperationKind.Contains or OperationKind.Renew;

    /// <summary>Whether running it twice would be harmless.</summary>
    public bool IsRead => IsLookup
        || Kind is OperationKind.WaitForLoad or OperationKind.ReadEntries or OperationKind.ReadKeys or OperationKind.GetStatistics;

    /// <summary>Whether its caller has come to read, even if a miss would give it a lease.</summary>
    public bool IsQuery => IsRead || Kind == OperationKind.GetOrLease;

    /// <summary>Whether what it writes depends on what the key holds, so that it must never run twice.</summary>
    public bool IsConditional => Kind is OperationKind.TryAdd or OperationKind.CompareAndSet or OperationKind.Increment;

    /// <summary>At least what it adds to a message.</summary>
    public long Bytes =>
        64 + (3L * (Key?.Length ?? 0)) + (Value?.Length ?? 0) + (Options?.Tags?.Sum(tag => 8 + (3L * (tag?.Length ?? 0))) ?? 0);

    /// <summary>Found (value, version, time to live) or Missing.</summary>
    public static CacheOperation Get(string key, bool watch = false) => new() { Kind = OperationKind.Get, Key = key, Watch = watch };

    /// <summary>As <see cref="Get"/>, with no effect on the policy, statistics or sliding expiration.</summary>
    public static CacheOperation Peek(string key) => new() { Kind = OperationKind.Peek, Key = key };

    /// <summary>As <see cref="Peek"/>, without the value.</summary>
    public static CacheOperation Contains(string key) => new() { Kind = OperationKind.Contains, Key = key };

    /// <summary>As <see cref="Get"/>, without the value: renews a sliding expiration.</summary>
    public static CacheOperation Renew(string key) => new() { Kind = OperationKind.Renew, Key = key };

    /// <summary>
    /// Stored (version, time to live), or NotStored if it is already expired or too heavy, which still removes the old value.
    /// </summary>
    public static CacheOperation Set(string key, byte[] value, CacheWriteOptions? options = null, bool watch = false) =>
        new() { Kind = OperationKind.Set, Key = key, Value = value, Options = options, Watch = watch };

    /// <summary>As <see cref="Set"/>, or Conflict (the current version) if the key has a value.</summary>
    public static CacheOperation TryAdd(string key, byte[] value, CacheWriteOptions? options = null) =>
        Set(key, value, options) with { Kind = OperationKind.TryAdd };

    /// <summary>As <see cref="Set"/>, or Conflict (the current version, 0 if absent) if the key has another version.</summary>
    public static CacheOperation CompareAndSet(string key, byte[] value, long version, CacheWriteOptions? options = null) =>
        Set(key, value, options) with { Kind = OperationKind.CompareAndSet, Number = version };

    /// <summary>
    /// As <see cref="Set"/>, with the sum, or Conflict if the sum would overflow. Of the options only WriteBehind counts for a key that
    /// has a value.
    /// </summary>
    public static CacheOperation Increment(string key, long delta, CacheWriteOptions? options = null) =>
        new() { Kind = OperationKind.Increment, Key = key, Number = delta, Options = options };

    /// <summary>Found if it was in memory, else Missing; gone from the store either way. Of the options only WriteBehind counts.</summary>
    public static CacheOperation Remove(string key, CacheWriteOptions? options = null) =>
        new() { Kind = OperationKind.Remove, Key = key, Options = options };

    /// <summary>
    /// Found, with a lease if this caller should refresh it ahead; Leased if this caller should load it; Busy, with the holder's lease, if
    /// another is loading it.
    /// Leased and Busy carry the stale value if one is kept. A lease ends when its time is up, and is revoked by a write or
    /// removal of the key, a clear, or the removal of one of the tags in <paramref name="options"/>.
    /// An entry with the version <paramref name="unusableVersion"/> is treated as missing.
    /// </summary>
    public static CacheOperation GetOrLease(
        string key, TimeSpan duration, CacheWriteOptions? options = null, bool watch = false, long unusableVersion = 0) => new()
        {
            Kind = OperationKind.GetOrLease,
            Key = key,
            Limit = Milliseconds(duration),
            Options = options,
            Watch = watch,
            Number = unusableVersion,
        };

    /// <summary>As <see cref="Set"/>, or Conflict if the lease was revoked or taken over.</summary>
    public static CacheOperation CompleteLoad(
        string key, byte[] value, long lease, CacheWriteOptions? options = null, bool watch = false) =>
        Set(key, value, options, watch) with { Kind = OperationKind.CompleteLoad, Number = lease };

    /// <summary>
    /// Leased, for the duration from now, or Conflict if the lease was revoked or taken over. It gains the tags in
    /// <paramref name="options"/>, or is revoked if one of them was removed since it was granted. A silo confirms that it has
    /// checked them, which version 1.0 does not, by giving the lease as the result's version too.
    /// </summary>
    public static CacheOperation RenewLease(string key, long lease, TimeSpan duration, CacheWriteOptions? options = null) =>
        new() { Kind = OperationKind.RenewLease, Key = key, Number = lease, Limit = Milliseconds(duration), Options = options };

    /// <summary>Done. Gives up a load, so that a waiting caller can take it.</summary>
    public static CacheOperation ReleaseLease(string key, long lease) =>
        new() { Kind = OperationKind.ReleaseLease, Key = key, Number = lease };

    /// <summary>
    /// Done, when the key's lease ends or after half a second; then try <see cref="GetOrLease"/> again. Send it alone: a batch's pending
    /// results arrive together.
    /// </summary>
    public static CacheOperation WaitForLoad(string key) => new() { Kind = OperationKind.WaitForLoad, Key = key };

    /// <summary>Done, with the number of entries removed from memory.</summary>
    public static CacheOperation RemoveByTag(int partition, string tag) =>
        new() { Kind = OperationKind.RemoveByTag, Partition = partition, Key = tag };

    /// <summary>Done.</summary>
    public static CacheOperation Clear(int partition) => new() { Kind = OperationKind.Clear, Partition = partition };

    /// <summary>Done, with a <see cref="CacheResult.Page"/>. Without values, each item's value is empty.</summary>
    public static CacheOperation ReadPage(int partition, long cursor, int limit, bool values) =>
        new() { Kind = values ? OperationKind.ReadEntries : OperationKind.ReadKeys, Partition = partition, Number = cursor, Limit = limit };

    /// <summary>Done, with the number of entries evicted.</summary>
    public static CacheOperation Resize(int partition, long capacity) =>
        new() { Kind = OperationKind.Resize, Partition = partition, Number = capacity };

    /// <summary>Done, with <see cref="CacheResult.Statistics"/>.</summary>
    public static CacheOperation GetStatistics(int partition) => new() { Kind = OperationKind.GetStatistics, Partition = partition };

    /// <summary>Returns what is wrong with the operation, or null.</summary>
    public string? Check(CacheDescription cache) => Kind switch
    {
        OperationKind.Set or OperationKind.TryAdd or OperationKind.CompareAndSet or OperationKind.CompleteLoad =>
            CacheLimits.CheckKey(Key) ?? CacheLimits.CheckValue(Value, cache.MaxValueBytes) ?? CacheLimits.CheckOptions(Options),
        _ when HasKey => CacheLimits.CheckKey(Key) ?? CacheLimits.CheckOptions(Options),
        _ when (uint)Partition >= cache.PartitionCount =>
            $"There is no partition {Partition}: cache '{cache.Name}' has {cache.PartitionCount}.",
        OperationKind.RemoveByTag => CacheLimits.CheckTag(Key),
        OperationKind.ReadEntries or OperationKind.ReadKeys when Limit < 1 || Limit > CacheLimits.MaxBatchCount =>
            $"A page holds 1 to {CacheLimits.MaxBatchCount} entries, not {Limit}.",
        OperationKind.ReadEntries or OperationKind.ReadKeys when Number < 0 =>
            "The cursor must be zero or come from the previous page.",
        OperationKind.Resize when Number < 1 => "The capacity must be positive.",
        _ => null,
    };

    public int PartitionIn(int partitionCount) => HasKey ? CachePartitionMap.IndexOf(Key!, partitionCount) : Partition;

    /// <summary>Leaves out the key, which must stay out of logs.</summary>
    public override string ToString() => Kind.ToString();

    private static int Milliseconds(TimeSpan duration) => (int)Math.Clamp(duration.TotalMilliseconds, 1, int.MaxValue);
}
