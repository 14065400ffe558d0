using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Simulation.Benchmarks;

/// <summary>Checks every call as it ends: no read is stale, no acknowledged change is lost, and no call runs twice.</summary>
/// <remarks>Every write has a value of its own, so a read names the write that it saw. Order is counted in calls, not in time.</remarks>
internal sealed class History
{
    private const long Never = long.MaxValue;

    private readonly SimulatedCluster _cluster;
    private readonly List<Write>[] _writesOfKey;
    private readonly List<Write> _writes = [];
    private long _order;

    public History(SimulatedCluster cluster)
    {
        _cluster = cluster;
        _writesOfKey = [.. Enumerable.Range(0, cluster.Setup.Keys).Select(_ => new List<Write>())];

        // Every key starts as removed.
        for (var key = 0; key < _writesOfKey.Length; key++)
        {
            var absence = BeginWrite(key, isRemoval: true, isVolatile: false);
            absence.Ended = ++_order;
        }
    }

    public long Calls { get; private set; }

    public static string NameOf(int key) => $"key{key}";

    public (long Order, long Time) BeginRead() => (++_order, _cluster.Loop.Now);

    public Write BeginWrite(int key, bool isRemoval, bool isVolatile)
    {
        var write = new Write(_writes.Count, key, isRemoval, isVolatile, ++_order);
        _writes.Add(write);
        _writesOfKey[key].Add(write);
        return write;
    }

    public void EndWrite(Machine client, Write write, OperationKind kind, CacheResult result)
    {
        OnEnded(result);
        _cluster.Log($"{client}: {kind} {write}: {result}");
        if (result.Status is ResultStatus.Stored or ResultStatus.Found or ResultStatus.Missing or ResultStatus.Done)
        {
            write.Ended = ++_order;
        }
        else if (result.Status != ResultStatus.Unknown)
        {
            write.WasRefused = true;
            if (write.FirstRun is { Result.Status: ResultStatus.Stored })
            {
                _cluster.Fail($"{write} was stored, and its caller was told {result}");
            }
        }
    }

    public void EndRead(Machine client, int key, (long Order, long Time) began, CacheResult result)
    {
        OnEnded(result);
        var seen = result.Value is null ? null : _writes[BitConverter.ToInt32(result.Value)];
        _cluster.Log($"{client}: Get {NameOf(key)}: {seen?.ToString() ?? result.ToString()}");

        // Of the changes that were acknowledged before the read, the one that began last replaces the most.
        var writes = _writesOfKey[key];
        var latest = writes.FindLast(write => Math.Min(write.Ended, write.FirstRead) < began.Order && !write.MayBeLost)!;
        if (seen is not null && (seen.WasRefused || seen.Key != key))
        {
            _cluster.Fail($"A read of {NameOf(key)} gave {seen}, which was never stored there");
        }
        else if (seen is not null && seen.Ended < latest.Began)
        {
            _cluster.Fail($"Stale read: it gave {seen} after {latest} had been acknowledged");
        }
        else if (result.Status == ResultStatus.Missing && IsMissCertain(began.Time)
            && !writes.Exists(write => write is { IsRemoval: true, WasRefused: false } && write.Ended >= latest.Began))
        {
            _cluster.Fail($"Lost change: a read missed after {latest} had been acknowledged");
        }

        // With copies, what has been read counts as acknowledged. A store may still refuse it.
        if (seen is not null && _cluster.Setup is { Backups: > 0, HasStore: false })
        {
            seen.FirstRead = Math.Min(seen.FirstRead, ++_order);
        }
    }

    /// <summary>A partition has started afresh, after a fault that excuses it. What only its memory and queue held may be gone.</summary>
    public void OnPartitionLost(int partition)
    {
        for (var key = 0; key < _writesOfKey.Length; key++)
        {
            if (CachePartitionMap.IndexOf(NameOf(key), _cluster.Setup.Partitions) == partition)
            {
                _writesOfKey[key].ForEach(write => write.MayBeLost = write.IsVolatile);
            }
        }
    }

    /// <summary>Sees what a silo answers to each copy of an operation. A copy that ran again shows in another status or version.</summary>
    public async Task OnAnsweredAsync(SimulatedSilo silo, CacheOperation operation, CacheResult answer)
    {
        var result = await answer.FinalAsync();
        if (operation.Value is null || result.Status is not (ResultStatus.Stored or ResultStatus.Conflict))
        {
            return;
        }

        var write = _writes[BitConverter.ToInt32(operation.Value)];
        if (write.FirstRun is { } first && first.Result != result)
        {
            // The manual lets a plain set go to the next owner if its silo is gone. A late copy may then still run on that silo.
            var isExcused = !operation.IsConditional && first.Silo != silo && !(IsMember(first.Silo) && IsMember(silo));
            if (!isExcused)
            {
                _cluster.Fail($"Ran twice: {operation} {write}, on {first.Silo} and on {silo}");
            }
        }

        write.FirstRun = (silo, result);
    }

    private bool IsMember(SimulatedSilo silo) => !silo.IsDown && _cluster.Table.HasLiving(silo.Address);

    // A read that the store fails is a miss.
    private bool IsMissCertain(long began) =>
        !_cluster.Setup.HasStore || _cluster.StoreTrouble.EndedBefore(began - (long)(2 * ClusterSetup.StoreTimeout).TotalMilliseconds);

    private void OnEnded(CacheResult result)
    {
        Calls++;
        _cluster.Loop.Note((long)result.Status);
        if (result.Status == ResultStatus.Invalid)
        {
            _cluster.Fail($"A valid call ended as {result}");
        }
    }

    internal sealed record Write(int Id, int Key, bool IsRemoval, bool IsVolatile, long Began)
    {
        /// <summary>When it was acknowledged. One with an unknown outcome may take effect at any time.</summary>
        public long Ended { get; set; } = Never;

        public long FirstRead { get; set; } = Never;

        public bool WasRefused { get; set; }

        public bool MayBeLost { get; set; }

        public (SimulatedSilo Silo, CacheResult Result)? FirstRun { get; set; }

        public override string ToString() =>
            $"{(IsRemoval ? "removal" : "write")} {Id} of {NameOf(Key)}{(IsVolatile ? " (volatile)" : "")}";
    }
}
