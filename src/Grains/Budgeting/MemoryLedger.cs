namespace Orleans.AdaptiveCache.Budgeting;

/// <summary>The bytes that all of a silo's partitions hold, against its limit. Thread-safe.</summary>
/// <remarks>
/// Each partition has a bound of its own, but those are set only now and then, and add up to more than the limit while memory is on
/// loan. The ledger is what makes the limit hold at every moment: a partition that finds no room here evicts as much as it adds.
/// </remarks>
internal sealed class MemoryLedger(long limit)
{
    // Transfers that are under way may take this share of the limit besides.
    private const int LimitPerTransferByte = 64;

    private long _used;
    private long _transferring;

    public long Limit { get => Volatile.Read(ref field); set => Volatile.Write(ref field, value); } = limit;

    public long Used => Volatile.Read(ref _used);

    public long Room => Math.Max(0, Limit - Used);

    public void Add(long bytes)
    {
        if (bytes != 0)
        {
            Interlocked.Add(ref _used, bytes);
        }
    }

    /// <summary>Asks for the memory of a second policy or history. All partitions having one at once would overfill a container.</summary>
    /// <returns>False if the caller should ask again later.</returns>
    public bool TryBeginTransfer(long bytes)
    {
        var others = Volatile.Read(ref _transferring);
        return (others == 0 || others + bytes <= Limit / LimitPerTransferByte)
            && Interlocked.CompareExchange(ref _transferring, others + bytes, others) == others;
    }

    public void EndTransfer(long bytes) => Interlocked.Add(ref _transferring, -bytes);
}
