using Orleans.AdaptiveCache.Backups;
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
/// <remarks>Its life: created, perhaps filled by a hand-over or as a copy, opened, closed, disposed. It serves only while open.</remarks>
internal sealed class Partition : IDisposable
{
    private const int MaxLeaseBytesMoved = 8 << 20;

    private readonly Lock _gate = new();
    private readonly PartitionContext _context;
    private readonly PartitionMemory _memory;
    private readonly LoadLeases _leases;
    private readonly KeyOperations _operations;
    private readonly PartitionPager _pager;
    private readonly PartitionDeparture _departure;
    private Task? _closing;
    private Counters _inherited;
    private PartitionOrders? _orders;
    private long _share;
    private long? _ownCapacity;
    private long _byteLimit;

    public Partition(PartitionContext context, int index, long capacity, long byteLimit, bool isCopy = false)
    {
        _context = context;
        Index = index;
        _share = capacity;
        _byteLimit = byteLimit;
        _memory = new PartitionMemory(context, _gate, capacity, byteLimit, isCopy);
        _leases = new LoadLeases(context.Time);
        _operations = new KeyOperations(context, _memory, _leases);
        _pager = new PartitionPager(_memory);
        _departure = new PartitionDeparture(_gate, context.Clock, _memory, _operations, this);
    }

    public int Index { get; }

    /// <summary>The memory that its entries take. Read without the lock, so it may be a moment old.</summary>
    public long Bytes => _memory.Bytes;

    /// <summary>Read without the lock too.</summary>
    public int Count => _memory.Count;

    /// <summary>Whether another silo has a current copy. Read without the lock too.</summary>
    public bool HasBackup => _memory.Backups?.CurrentOn is not null;

    internal int TagCount => _memory.TagCount;

    /// <summary>For those who hold its lock, and for tests.</summary>
    internal PartitionMemory Memory => _memory;

    /// <summary>Whether it runs operations, which it does not at the end of a hand-over or once closed.</summary>
    public bool IsServing => _closing is null && !_departure.IsPaused;

    public bool IsClosed => _closing is not null;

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

            if (_memory.Backups?.FindRefusal(operation) is { } refusal)
            {
                return refusal;
            }

            return operation.HasKey ? _operations.Run(operation) : Run(operation);
        }
    }

    /// <inheritdoc cref="KeyOperations.Run(in KeyRequest, ref ReplyWriter, HeldResults)"/>
    /// <returns>False, with nothing written, if the partition has paused or closed.</returns>
    public bool TryExecute(scoped in KeyRequest request, ref ReplyWriter reply, HeldResults held)
    {
        lock (_gate)
        {
            if (!IsServing)
            {
                return false;
            }

            if (_memory.Backups?.FindRefusal(request.Operation) is { } refusal)
            {
                reply.Write(refusal);
            }
            else
            {
                _operations.Run(request, ref reply, held);
            }

            return true;
        }
    }

    public void Import(HandOverChunk chunk)
    {
        lock (_gate)
        {
            _memory.Import(chunk);
        }
    }

    /// <summary>Applies a chunk of one page, which arrived at that time by the clock of its <see cref="Memory"/>.</summary>
    public void Import(EntryPage page, long arrivedAt)
    {
        lock (_gate)
        {
            _memory.Import([page], arrivedAt);
        }
    }

    /// <summary>Applies a chunk to a copy.</summary>
    public void Mirror(in CopyChunk chunk)
    {
        lock (_gate)
        {
            _memory.Mirror(chunk);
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
                _memory.EndCopying();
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

            foreach (var copy in state?.Copies?.Where(copy => !copy.Silo.Equals(_context.Links!.Self)) ?? [])
            {
                AddCopy(copy, isCurrent: true);
            }
        }
    }

    /// <inheritdoc cref="PartitionDeparture.ExportAsync"/>
    public Task<HandOverChunk?> ExportAsync(HandOverRequest request) => _departure.ExportAsync(request);

    /// <summary>What a copy needs besides the entries. The caller holds the lock.</summary>
    public PartitionState ReadState() => new(_operations.LastVersion, _inherited.Plus(_memory.Counters), _ownCapacity, Leases: []);

    /// <summary>Closes, and returns what the next holder needs besides the entries. The caller holds the lock.</summary>
    public PartitionState GiveUpToken()
    {
        _ = CloseAsync();
        var copies = _memory.Backups?.Copies.Select(copy => copy.Identity).ToArray();
        _memory.Backups?.Abandon();
        return ReadState() with { Leases = _leases.Export(MaxLeaseBytesMoved), Copies = copies };
    }

    /// <summary>Lets a caller look at the copies and end some, under the lock.</summary>
    public void ArrangeCopies(Action<IReadOnlyList<OutgoingCopy>> arrange)
    {
        lock (_gate)
        {
            arrange(_memory.Backups?.Copies ?? []);
        }
    }

    public void StartCopy(BoundCopy copy)
    {
        lock (_gate)
        {
            if (IsServing)
            {
                AddCopy(copy, isCurrent: false);
            }
        }
    }

    /// <summary>The next holder has this partition's queue of changes, so they need not reach the store from here.</summary>
    public void AbandonQueue()
    {
        lock (_gate)
        {
            if (_departure.HasSentQueue)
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
            _departure.EndIfAbandoned();
            _memory.Backups?.Upkeep();
            if (_operations.Store is not { IsFenced: true })
            {
                return true;
            }

            // Its copies are as doubtful as its memory, and must not take its place.
            if (_memory.Backups is { } backups)
            {
                _ = CloseAsync();
                backups.Copies.ToList().ForEach(copy => copy.End());
            }

            return _memory.Backups is not null;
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
                BackupSilo = _memory.Backups?.CurrentOn?.ToParsableString(),
            };
        }
    }

    public void Dispose()
    {
        lock (_gate)
        {
            _ = CloseAsync();
            _departure.End();
            _memory.Backups?.Abandon();
            _leases.EndAll();
        }

        // Operations that wait for the store still need the memory.
        _ = CloseAsync().ContinueWith(_ => _memory.Dispose(), TaskScheduler.Default);
    }

    private void AddCopy(BoundCopy copy, bool isCurrent)
    {
        _memory.Backups ??= new PartitionBackups(this, _context, _gate, _operations);
        _memory.Backups.Add(copy, isCurrent);
    }

    private CacheResult HoldBack(in CacheOperation operation, in CacheResult result) =>
        _memory.Backups?.HoldBack(operation, key: [], result) ?? result;

    private CacheResult Run(in CacheOperation operation)
    {
        var done = new CacheResult(ResultStatus.Done);
        switch (operation.Kind)
        {
            case OperationKind.RemoveByTag:
                _leases.EndByTag(operation.Key!);
                done = done with { Number = _memory.RemoveByTag(operation.Key!) };
                return HoldBack(operation, _operations.Store?.Invalidate(operation.Key, done) ?? done);

            case OperationKind.Clear:
                _leases.EndAll();
                _memory.Clear();
                return HoldBack(operation, _operations.Store?.Invalidate(tag: null, done) ?? done);

            case OperationKind.ReadEntries or OperationKind.ReadKeys:
                return HoldBack(operation, done with { Detail = _pager.Read(operation) });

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
