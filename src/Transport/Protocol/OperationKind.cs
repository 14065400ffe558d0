namespace Orleans.AdaptiveCache.Protocol;

/// <summary>See the factory methods of <see cref="CacheOperation"/>. The numbers are part of the wire format.</summary>
internal enum OperationKind : byte
{
    Get = 0,
    Peek = 1,
    Contains = 2,
    Renew = 3,
    GetOrLease = 4,
    Set = 5,
    TryAdd = 6,
    CompareAndSet = 7,
    Remove = 8,
    CompleteLoad = 9,
    RenewLease = 10,
    ReleaseLease = 11,
    WaitForLoad = 12,
    Increment = 13,

    // These address a partition by its index.
    RemoveByTag = 32,
    Clear = 33,
    ReadEntries = 34,
    ReadKeys = 35,
    Resize = 36,
    GetStatistics = 37,
}
