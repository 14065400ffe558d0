namespace Orleans.AdaptiveCache.Protocol;

/// <summary>How an operation ended. The numbers are part of the wire format.</summary>
internal enum ResultStatus : byte
{
    /// <summary>Not run: send it again shortly. Only the connection sees this.</summary>
    Retry = 0,

    /// <summary>Not run: another silo has the partition. Only the connection sees this.</summary>
    Moved = 1,

    /// <summary>Accepted in order, but waiting for the store, a copy or a load: await <see cref="CacheResult.Later"/>.</summary>
    Pending = 2,

    Missing = 3,
    Found = 4,
    Stored = 5,
    NotStored = 6,
    Conflict = 7,
    Leased = 8,
    Busy = 9,
    Done = 10,

    /// <summary>Refused as bad input; nothing changed.</summary>
    Invalid = 32,

    /// <summary>Not run, because the cluster was unreachable or overloaded; nothing changed.</summary>
    Unavailable = 33,

    /// <summary>A write that may or may not have happened: its silo vanished, or the store failed it.</summary>
    Unknown = 34,
}
