using Orleans.AdaptiveCache.Connections;
using Orleans.AdaptiveCache.Hosting;
using Orleans.AdaptiveCache.Protocol;
using Orleans.AdaptiveCache.Serving;
using Orleans.Concurrency;
using Orleans.Placement;

namespace Orleans.AdaptiveCache.Partitions;

/// <summary>One hash range of a cache. On the silo that holds the partition this is its home, and on any other it forwards.</summary>
/// <remarks>
/// <para>
/// At home the grain is active for as long as the silo holds the partition. It has the <see cref="Partition"/>, runs calls on it,
/// applies the coordinator's decisions to it and reports its counts. Batches reach the same state through the silo's
/// <see cref="PartitionSet"/>, so that one message can serve many partitions.
/// </para>
/// <para>
/// It is activated on whichever silo a call enters (<see cref="PartitionPlacement"/>). With a single activation, gateways would go on
/// sending to its old address
/// after its silo had begun to stop, and those calls would be rejected. So which activation is the home follows from the
/// ownership protocol, and not from the grain directory.
/// </para>
/// </remarks>
[StatelessWorker(1), Immovable, Reentrant]
internal abstract class CachePartitionGrain(CacheSilo silo, CacheInstruments instruments) : Grain, ICachePartitionGrain, IPartitionHomeGrain
{
    /// <summary>Under Orleans' default response timeout, so that the caller learns the cause.</summary>
    public static readonly TimeSpan CallTimeout = TimeSpan.FromSeconds(25);

    private const int MaxCallsWaiting = 10_000;

    private static readonly TimeSpan LayoutTimeout = TimeSpan.FromSeconds(2);
    private static readonly TimeSpan InUseFor = TimeSpan.FromSeconds(5);

    private CacheHost? _host;
    private CacheConnection _connection = null!;
    private CacheDescription _cache = null!;
    private TaskScheduler _turns = null!;
    private Deadline _inUseUntil = ProtocolClock.Real.Expired;
    private int _index;
    private int _callsWaiting;

    /// <summary>The partition's state while this silo holds it, and otherwise null.</summary>
    public Partition? Partition { get; private set; }

    public override async Task OnActivateAsync(CancellationToken cancellationToken)
    {
        _turns = TaskScheduler.Current;
        _index = (int)Math.Clamp(this.GetPrimaryKeyLong(out var cacheName), -1, int.MaxValue);
        cacheName ??= "";
        var host = silo.Find(cacheName);
        _connection = host?.Connection ?? new CacheConnection(cacheName, GrainFactory);
        _cache = host?.Settings.Description ?? (await _connection.GetLayoutAsync(LayoutTimeout)).Cache;
        if (host is not null && _index >= 0 && _index < _cache.PartitionCount)
        {
            _host = host;
            FollowOwnership();
            host.Homes.Register(_index, this);
        }
    }

    public override Task OnDeactivateAsync(DeactivationReason reason, CancellationToken cancellationToken)
    {
        _host?.Homes.Unregister(_index, this);
        return Task.CompletedTask;
    }

    public Task WakeAsync() => Task.CompletedTask;

    /// <summary>Applies the latest decision and reports the counts, in a turn of this grain. Any thread may call it.</summary>
    /// <remarks>It is not a grain call because it comes several times a second for every partition, and would flood traces.</remarks>
    public Task ExchangeAsync() => Task.Factory.StartNew(Exchange, CancellationToken.None, TaskCreationOptions.None, _turns);

    public async Task<byte[]?> GetAsync(string key) => (await RunAsync(CacheOperation.Get(key))).Value;

    public async Task<CacheItem?> GetItemAsync(string key)
    {
        var found = await RunAsync(CacheOperation.Get(key));
        TimeSpan? timeToLive = found.TimeToLive == TimeSpan.Zero ? null : found.TimeToLive;
        return found.Value is { } value
            ? new CacheItem { Key = key, Value = value, Version = found.Version, TimeToLive = timeToLive }
            : null;
    }

    public async Task<byte[]?> PeekAsync(string key) => (await RunAsync(CacheOperation.Peek(key))).Value;

    public Task<bool> ContainsAsync(string key) => EndsInAsync(ResultStatus.Found, CacheOperation.Contains(key));

    public Task<bool> SetAsync(string key, byte[] value, CacheWriteOptions? options) =>
        EndsInAsync(ResultStatus.Stored, CacheOperation.Set(key, value, options));

    public Task<bool> TryAddAsync(string key, byte[] value, CacheWriteOptions? options) =>
        EndsInAsync(ResultStatus.Stored, CacheOperation.TryAdd(key, value, options));

    public Task<bool> CompareAndSetAsync(string key, byte[] value, long version, CacheWriteOptions? options) =>
        EndsInAsync(ResultStatus.Stored, CacheOperation.CompareAndSet(key, value, version, options));

    public async Task<long> IncrementAsync(string key, long delta, CacheWriteOptions? options) =>
        (await RunAsync(CacheOperation.Increment(key, delta, options))).ToSum();

    public Task<bool> RemoveAsync(string key) => EndsInAsync(ResultStatus.Found, CacheOperation.Remove(key));

    public async Task<IReadOnlyList<byte[]?>> GetManyAsync(IReadOnlyList<string> keys)
    {
        var values = Array.ConvertAll(await RunAsync(keys, key => CacheOperation.Get(key)), result => result.Value);
        RefuseBytes(values.Sum(value => value?.LongLength ?? 0), "The values of the batch have");
        return values;
    }

    public async Task<int> SetManyAsync(IReadOnlyList<KeyValuePair<string, byte[]>> entries, CacheWriteOptions? options)
    {
        var results = await RunAsync(entries, entry => CacheOperation.Set(entry.Key, entry.Value, options));
        return results.Count(result => result.Status == ResultStatus.Stored);
    }

    public async Task<int> RemoveManyAsync(IReadOnlyList<string> keys) =>
        (await RunAsync(keys, key => CacheOperation.Remove(key))).Count(result => result.Status == ResultStatus.Found);

    public async Task<int> RemoveByTagAsync(string tag) => (int)(await RunAsync(CacheOperation.RemoveByTag(_index, tag))).Number;

    public async Task ClearAsync() => await RunAsync(CacheOperation.Clear(_index));

    public async Task<int> CountAsync() => (int)(await GetStatisticsAsync()).Count;

    public Task<CachePage<CacheItem>> GetEntriesAsync(long cursor, int limit) => ReadPageAsync(cursor, limit, values: true, item => item);

    public Task<CachePage<string>> GetKeysAsync(long cursor, int limit) => ReadPageAsync(cursor, limit, values: false, item => item.Key);

    public Task<CachePage<byte[]>> GetValuesAsync(long cursor, int limit) =>
        ReadPageAsync(cursor, limit, values: true, item => item.Value);

    public async Task<int> ResizeAsync(long capacity) => (int)(await RunAsync(CacheOperation.Resize(_index, capacity))).Number;

    public async Task<PartitionStatistics> GetStatisticsAsync() => (await RunAsync(CacheOperation.GetStatistics(_index))).Statistics;

    private static void RefuseBytes(long bytes, string subject)
    {
        if (bytes > CacheLimits.MaxBatchBytes)
        {
            throw new ArgumentException($"{subject} {bytes} bytes; the limit is {CacheLimits.MaxBatchBytes}. Use smaller batches.");
        }
    }

    private void Exchange()
    {
        FollowOwnership();
        if (Partition is { } partition)
        {
            partition.Apply(_host!.Partitions.OrdersFor(_index));
            _host.Partitions.Record(partition, partition.ReadRaceCounts());
        }
    }

    /// <summary>Becomes the home of a partition that has arrived on this silo, or a forwarder if it has left.</summary>
    private void FollowOwnership()
    {
        var held = _host!.Partitions[_index];
        if (held == Partition)
        {
            return;
        }

        Partition = held;
        DelayDeactivation(held is null ? TimeSpan.Zero : TimeSpan.MaxValue);

        // Orleans can drop a call that meets a grain being deactivated, so one that is in use stays until it is collected.
        if (held is null && _inUseUntil.HasPassed)
        {
            DeactivateOnIdle();
        }
    }

    private Task<bool> EndsInAsync(ResultStatus status, in CacheOperation operation)
    {
        return TryRunHere(in operation, out var result) ? result.EndsInAsync(status) : ElsewhereAsync(status, operation);

        async Task<bool> ElsewhereAsync(ResultStatus status, CacheOperation operation) =>
            (await SendAsync([operation]))[0].Status == status;
    }

    private async Task<CachePage<T>> ReadPageAsync<T>(long cursor, int limit, bool values, Func<CacheItem, T> select)
    {
        var page = (await RunAsync(CacheOperation.ReadPage(_index, cursor, limit, values))).Page;
        return new CachePage<T> { Items = page.Items.Select(select).ToArray(), NextCursor = page.NextCursor };
    }

    private async ValueTask<CacheResult> RunAsync(CacheOperation operation) =>
        TryRunHere(in operation, out var result) ? (await result.FinalAsync()).ThrowIfFailure() : (await SendAsync([operation]))[0];

    private bool TryRunHere(in CacheOperation operation, out CacheResult result)
    {
        Admit(operation);
        result = Partition is { } partition ? _host!.ExecuteOn(partition, in operation) : CacheResult.Retry;
        return !result.WasTurnedAway;
    }

    private Task<CacheResult[]> RunAsync<T>(IReadOnlyList<T> items, Func<T, CacheOperation> toOperation)
    {
        ArgumentNullException.ThrowIfNull(items);
        if (items.Count > CacheLimits.MaxBatchCount)
        {
            throw new ArgumentException($"The batch has {items.Count} keys; the limit is {CacheLimits.MaxBatchCount}.");
        }

        CacheOperation[] operations = [.. items.Select(toOperation)];
        Array.ForEach(operations, Admit);
        RefuseBytes(operations.Sum(operation => operation.Key!.Length + (operation.Value?.LongLength ?? 0)), "The batch has");
        return SendAsync(operations);
    }

    private void Admit(CacheOperation operation)
    {
        _inUseUntil = Deadline.After(InUseFor);
        if (operation.Check(_cache) is { } problem)
        {
            throw new ArgumentException(problem);
        }

        if (operation.PartitionIn(_cache.PartitionCount) is var owner && owner != _index)
        {
            throw new ArgumentException(
                $"The key belongs to partition {owner} of the {_cache.PartitionCount} in cache '{_cache.Name}', not to partition {_index}. "
                + $"Find its grain with {nameof(CachePartitionMap)}.{nameof(CachePartitionMap.GetPartition)}.");
        }
    }

    private async Task<CacheResult[]> SendAsync(CacheOperation[] operations)
    {
        if (_callsWaiting >= MaxCallsWaiting)
        {
            instruments.Refused(_cache.Name);
            throw new CacheUnavailableException(
                $"Partition {_index} of cache '{_cache.Name}' is overloaded: {MaxCallsWaiting} calls are waiting.");
        }

        _callsWaiting++;
        var results = await _connection.ExecuteAsync(operations, CallTimeout);
        _callsWaiting--;
        CacheResult.ThrowIfAnyFailed(operations, results);
        return results;
    }
}
