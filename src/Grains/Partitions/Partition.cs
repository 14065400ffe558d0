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
    private Task? _closing;
    private Counters _inherited;
    private PartitionOrders? _orders;
    private long _share;
    private long? _ownCapacity;
    private long _byteLimit;
    private bool _isGone;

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
            if (_closing is not null)
            {
                return CacheResult.Retry;
            }

            return operation.HasKey ? _operations.Run(operation) : Run(operation);
        }
    }

    /// <summary>Runs an operation that waits for nothing, and writes its result.</summary>
    /// <returns>False if the partition has closed, and nothing was written.</returns>
    public bool TryExecute(scoped in KeyRequest request, ref ReplyWriter reply)
    {
        lock (_gate)
        {
            if (_closing is null)
            {
                _operations.Run(request, ref reply);
            }

            return _closing is null;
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
    public void Open(PartitionState? state)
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
                var pipeline = store.Open(cache.Name, new StorePartition(Index, count, key => CachePartitionMap.IndexOf(key, count) == Index));
                _operations.Store = new PartitionStore(_context, _gate, pipeline, _memory, _operations);
            }
        }
    }

    /// <summary>Returns the next chunk of a hand-over, or null if another has superseded it. Only one ever gets a last chunk.</summary>
    public async Task<HandOverChunk?> ExportAsync(HandOverRequest request)
    {
        PartitionExport export;
        lock (_gate)
        {
            _export = request.Chunk == 0 ? new PartitionExport(request.HandOver, _memory, _context.Clock) : _export;
            if (_isGone || _export?.Accepts(request) is not true)
            {
                return null;
            }

            export = _export;
            if (!export.IsCaughtUp)
            {
                return new HandOverChunk(export.ReadChunk(), State: null);
            }
        }

        await CloseAsync();
        lock (_gate)
        {
            if (_isGone || _export != export)
            {
                return null;
            }

            var entries = export.ReadChunk();
            _isGone = export.IsExhausted;
            return new HandOverChunk(entries, _isGone ? ReadState() : null);
        }
    }

    /// <summary>Turns away further operations, and completes when the store has all that was accepted.</summary>
    public Task CloseAsync()
    {
        lock (_gate)
        {
            return _closing ??= _operations.Store?.CloseAsync() ?? Task.CompletedTask;
        }
    }

    /// <returns>False if the partition can never serve again, and should make way for a new one.</returns>
    public bool Upkeep()
    {
        lock (_gate)
        {
            _leases.EndExpired();
            if (_export is not { IsAbandoned: true } || _closing is { IsCompleted: false })
            {
                return _operations.Store is not { IsFenced: true };
            }

            _export = null;
            _memory.Changed = null;
            return _closing is null;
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
            _isGone = true;
            _export = null;
            _memory.Changed = null;
            _leases.EndAll();
        }

        // Operations that wait for the store still need the memory.
        _ = CloseAsync().ContinueWith(_ => _memory.Dispose(), TaskScheduler.Default);
    }

    private PartitionState ReadState() =>
        new(_operations.LastVersion, _inherited.Plus(_memory.Counters), _ownCapacity, _leases.Export(MaxLeaseBytesMoved));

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
