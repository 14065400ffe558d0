using Orleans.AdaptiveCache.Ownership;
using Orleans.AdaptiveCache.Partitions.Memory;
using Orleans.AdaptiveCache.Peers;
using Orleans.AdaptiveCache.Protocol;
using Orleans.AdaptiveCache.Selection;
using Orleans.AdaptiveCache.Stores;

namespace Orleans.AdaptiveCache.Partitions;

/// <summary>
/// The state of a <see cref="CachePartitionGrain"/> on the silo that holds it: its entries, policy and shadows, loads and durable
/// tier. Thread-safe. Operations take turns under one lock, so a batch can visit many partitions without a message to each grain.
/// </summary>
/// <remarks>Its life: created, filled by a hand-over or not, opened, closed, disposed. It runs operations only while open.</remarks>
internal sealed class Partition : IDisposable
{
    private const int MaxLeaseBytesMoved = 8 << 20;

    private readonly Lock _gate = new();
    private readonly PartitionContext _context;
    private readonly PartitionMemory _memory;
    private readonly LoadLeases _leases;
    private readonly KeyOperations _operations;
    private readonly PartitionPager _pager;
    private PartitionExport? _export;
    private PartitionPause? _pause;
    private Task? _closing;
    private Counters _inherited;
    private PartitionOrders? _orders;
    private long _share;
    private long? _ownCapacity;
    private long _byteLimit;
    private bool _hasSentQueue;

    public Partition(PartitionContext context, int index, long capacity, long byteLimit)
    {
        _context = context;
        Index = index;
        _share = capacity;
        _byteLimit = byteLimit;
        _memory = new PartitionMemory(context, _gate, capacity, byteLimit);
        _leases = new LoadLeases(context.Time);
        _operations = new KeyOperations(context, _memory, _leases);
        _pager = new PartitionPager(_memory);
    }

    public int Index { get; }

    /// <summary>The memory that its entries take. Read without the lock, so it may be a moment old.</summary>
    public long Bytes => _memory.Bytes;

    internal int TagCount => _memory.TagCount;

    /// <summary>For tests, which run one thing at a time.</summary>
    internal PartitionMemory Memory => _memory;

    /// <summary>Whether it runs operations, which it does not at the end of a hand-over or once closed.</summary>
    public bool IsServing => _closing is null && _pause is null;

    public static CacheResult Unsupported(in CacheOperation operation) => CacheResult.Failure(
        ResultStatus.Invalid, $"This silo does not know operation {operation.Kind}. Upgrade silos before their clients.");

    public static CacheResult Overloaded(PartitionContext context, string cause)
    {
        context.Instruments.Refused(context.Settings.Name);
        return CacheResult.Failure(ResultStatus.Unavailable, $"A partition of cache '{context.Settings.Name}' is overloaded: {cause}.");
    }

    /// <inheritdoc cref="PackedTable.LookAhead"/>
    public TableLookAhead LookAhead(ReadOnlySpan<byte> key) => _memory.LookAhead(key);

    public CacheResult Execute(in CacheOperation operation)
    {
        lock (_gate)
        {
            if (!IsServing)
            {
                return CacheResult.Retry;
            }

            return operation.HasKey ? _operations.Run(operation) : Run(operation);
        }
    }

    /// <summary>Runs an operation that waits for nothing, and writes its result.</summary>
    /// <returns>False if the partition has paused or closed, and nothing was written.</returns>
    public bool TryExecute(scoped in KeyRequest request, ref ReplyWriter reply)
    {
        lock (_gate)
        {
            if (IsServing)
            {
                _operations.Run(request, ref reply);
            }

            return IsServing;
        }
    }

    public void Import(List<MovingEntry> entries)
    {
        lock (_gate)
        {
            foreach (var moved in entries)
            {
                var lifetime = new Lifetime(moved.Remaining, moved.Sliding, moved.Limit);
                var life = moved.Value is null
                    ? Resident.Nothing
                    : Resident.ForLifetime(moved.Version, lifetime, _memory.Clock, moved.StaleFor, moved.RefreshWithin);

                // A client may start to watch an entry after it was copied.
                _memory.Put(moved.Key, moved.Value ?? [], moved.Tags ?? [], life, isWatched: true, moved.Cost);
            }
        }
    }

    /// <summary>Takes ownership, which fences earlier owners off the store.</summary>
    public void Open(PartitionState? state, IEnumerable<MovingChange>? queued = null)
    {
        lock (_gate)
        {
            if (state is not null)
            {
                _inherited = state.Counters;
                _ownCapacity = state.OwnCapacity;
                _memory.Limit(_ownCapacity ?? _share, _byteLimit);
                _operations.LastVersion = Math.Max(_operations.LastVersion, state.LastVersion);
                Array.ForEach(state.Leases, lease => _leases.Grant(lease.Key, lease.Id, lease.Remaining, lease.Tags));
            }

            if (_context.Settings is { Store: { } store, Description: var cache })
            {
                var count = cache.PartitionCount;
                var pipeline = store.Open(
                    cache.Name, new StorePartition(Index, count, key => CachePartitionMap.IndexOf(key, count) == Index));
                _operations.Store = new PartitionStore(_context, _gate, pipeline, _memory, _operations);
                _operations.Store.Adopt(queued?.Select(change => change.ToQueued()) ?? []);
            }
        }
    }

    /// <summary>Returns the next chunk of a hand-over, or null if it has to start again. Only one ever gets a last chunk.</summary>
    /// <remarks><see cref="PartitionGiver"/> walks through the steps.</remarks>
    public async Task<HandOverChunk?> ExportAsync(HandOverRequest request)
    {
        PartitionExport export;
        lock (_gate)
        {
            if (_closing is null && request.Chunk == 0)
            {
                EndExport();
                _export = new PartitionExport(request.HandOver, _memory, _context.Clock);
            }

            if (_closing is not null || _export?.Accepts(request) is not true)
            {
                return null;
            }

            export = _export;
            if (_pause is { IsSettled: true })
            {
                return ReadLastChunks(export, _pause);
            }

            if (!export.IsCaughtUp)
            {
                return new HandOverChunk(export.ReadChunk(), State: null);
            }
        }

        var mayGoOn = await PauseAsync(export, request.TakesQueue);
        lock (_gate)
        {
            if (_export != export)
            {
                return null;
            }

            if (!mayGoOn)
            {
                EndExport();
                return null;
            }

            // The token is not sent yet, so that a receiver which has failed during the wait does not take it along.
            _pause!.AwaitReceiver();
            return new HandOverChunk([], State: null);
        }
    }

    /// <summary>The next holder has this partition's queue of changes, so they need not reach the store from here.</summary>
    public void AbandonQueue()
    {
        lock (_gate)
        {
            if (_hasSentQueue)
            {
                _operations.Store!.Abandon();
            }
        }
    }

    /// <summary>Turns away further operations, and completes when the store has all that was accepted.</summary>
    public Task CloseAsync()
    {
        lock (_gate)
        {
            _closing ??= _operations.Store?.CloseAsync() ?? Task.CompletedTask;
            return _closing;
        }
    }

    /// <returns>False if the partition can never serve again, and should make way for a new one.</returns>
    public bool Upkeep()
    {
        lock (_gate)
        {
            _leases.EndExpired();
            if (_pause?.IsAbandoned ?? _export is { IsAbandoned: true })
            {
                EndExport();
            }

            return _operations.Store is not { IsFenced: true };
        }
    }

    /// <summary>Takes on a policy and a share of the capacity. A new resize of the cache ends the partition's own capacity.</summary>
    public void Apply(PartitionOrders orders)
    {
        lock (_gate)
        {
            if (orders == _orders)
            {
                return;
            }

            if (orders.Resize != _orders?.Resize)
            {
                _ownCapacity = null;
            }

            _orders = orders;
            _share = orders.Share;
            _memory.SwitchTo(orders.Policy);
            _memory.Limit(_ownCapacity ?? _share, _byteLimit);
        }
    }

    public void LimitMemory(long byteLimit)
    {
        lock (_gate)
        {
            _byteLimit = byteLimit;
            _memory.Limit(_ownCapacity ?? _share, _byteLimit);
        }
    }

    /// <summary>What it has counted on this silo, and what it holds.</summary>
    public (Counters Counters, int Count, long Bytes) ReadTotals()
    {
        lock (_gate)
        {
            return (_memory.Counters, _memory.Count, _memory.Bytes);
        }
    }

    public RaceCounts ReadRaceCounts()
    {
        lock (_gate)
        {
            return _memory.ReadRaceCounts();
        }
    }

    public PartitionStatistics GetStatistics()
    {
        lock (_gate)
        {
            var counters = _inherited.Plus(_memory.Counters);
            return new PartitionStatistics
            {
                Index = Index,
                Silo = _context.Silo,
                Hits = counters.Hits,
                Misses = counters.Misses,
                Evictions = counters.Evictions,
                Expirations = counters.Expirations,
                Count = _memory.Count,
                Weight = _memory.Weight,
                Capacity = _memory.Capacity,
                MemoryBytes = _memory.Bytes,
                ActivePolicy = _memory.ActivePolicy,
            };
        }
    }

    public void Dispose()
    {
        lock (_gate)
        {
            _ = CloseAsync();
            EndExport();
            _leases.EndAll();
        }

        // Operations that wait for the store still need the memory.
        _ = CloseAsync().ContinueWith(_ => _memory.Dispose(), TaskScheduler.Default);
    }

    /// <summary>
    /// Stops serving, and lets what was accepted run. A store that works gets the queue, so that no writer is left in doubt.
    /// </summary>
    /// <returns>False if the hand-over cannot go on for now.</returns>
    private async Task<bool> PauseAsync(PartitionExport export, bool mayMoveQueue)
    {
        var isStoreWorking = await EndsWellAsync(store => store.FlushAsync(), OwnershipTiming.FlushPatience);
        lock (_gate)
        {
            if (_export != export || !(isStoreWorking || mayMoveQueue))
            {
                return false;
            }

            _pause = new PartitionPause(_operations.Store, _context.Clock);
        }

        if (!await EndsWellAsync(store => store.WhenReadsServed(), OwnershipTiming.ExportPatience))
        {
            return false;
        }

        var isFlushed = isStoreWorking && await EndsWellAsync(store => store.FlushAsync(), OwnershipTiming.PausePatience);
        return isFlushed || mayMoveQueue;
    }

    private async Task<bool> EndsWellAsync(Func<PartitionStore, Task> start, TimeSpan limit)
    {
        Task work;
        lock (_gate)
        {
            work = _operations.Store is { } store ? start(store) : Task.CompletedTask;
        }

        work.Ignore();
        await _context.Clock.WaitAsync(work, limit);
        return work.IsCompletedSuccessfully;
    }

    private HandOverChunk ReadLastChunks(PartitionExport export, PartitionPause pause)
    {
        pause.AwaitReceiver();
        var entries = export.ReadChunk();
        var changes = export.IsExhausted ? pause.ReadChanges() : [];
        if (!export.IsExhausted || !pause.IsExhausted)
        {
            return new HandOverChunk(entries, State: null, changes);
        }

        _hasSentQueue = pause.HasSentChanges;
        _ = CloseAsync();
        var counters = _inherited.Plus(_memory.Counters);
        return new HandOverChunk(
            entries, new(_operations.LastVersion, counters, _ownCapacity, _leases.Export(MaxLeaseBytesMoved)), changes);
    }

    /// <summary>A partition that had paused serves again.</summary>
    private void EndExport()
    {
        _export = null;
        _pause = null;
        _memory.Changed = null;
    }

    private CacheResult Run(in CacheOperation operation)
    {
        var done = new CacheResult(ResultStatus.Done);
        switch (operation.Kind)
        {
            case OperationKind.RemoveByTag:
                _leases.EndByTag(operation.Key!);
                done = done with { Number = _memory.RemoveByTag(operation.Key!) };
                return _operations.Store?.Invalidate(operation.Key, done) ?? done;

            case OperationKind.Clear:
                _leases.EndAll();
                _memory.Clear();
                return _operations.Store?.Invalidate(tag: null, done) ?? done;

            case OperationKind.ReadEntries or OperationKind.ReadKeys:
                return done with { Detail = _pager.Read(operation) };

            case OperationKind.Resize:
                _ownCapacity = operation.Number;
                return done with { Number = _memory.Limit(operation.Number, _byteLimit) };

            case OperationKind.GetStatistics:
                var ofPolicy = _memory.DescribePolicy();
                return done with { Detail = GetStatistics() with { PolicyStatistics = ofPolicy } };

            default:
                return Unsupported(operation);
        }
    }
}
