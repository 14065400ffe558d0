using Orleans.AdaptiveCache.Stores;

namespace Orleans.AdaptiveCache.Simulation.Benchmarks;

/// <summary>The durable store of the one cache, with its fences.</summary>
internal sealed class SimulatedStore(EventLoop loop, int number) : Machine(loop, number, "store")
{
    private readonly SortedDictionary<string, StoreRecord> _records = new(StringComparer.Ordinal);
    private readonly Dictionary<string, IReadOnlyList<string>> _tags = [];
    private readonly Dictionary<string, long> _fences = [];

    /// <summary>The store as one silo reaches it. A write whose reply is lost has still happened.</summary>
    public ICacheStore ConnectFrom(Machine silo, Network network) => new StoreConnection(this, silo, network);

    private IEnumerable<string> ListKeys(string? tag) => _records.Keys.Where(key => tag is null || _tags[key].Contains(tag));

    private StoreFence? Write(IReadOnlyList<StoreFence> fences, IReadOnlyList<StoreChange> changes)
    {
        foreach (var fence in fences.Where(fence => _fences.GetValueOrDefault(fence.Name) > fence.Token))
        {
            return fence with { Token = _fences[fence.Name] };
        }

        foreach (var fence in fences)
        {
            _fences[fence.Name] = fence.Token;
        }

        foreach (var change in changes)
        {
            if (change.Kind == StoreChangeKind.Set)
            {
                _records[change.Key] = new StoreRecord(change.Data.ToArray(), change.ExpiresAt);
                _tags[change.Key] = change.Tags;
            }
            else if (change.Kind == StoreChangeKind.Remove)
            {
                _records.Remove(change.Key);
            }
        }

        return null;
    }

    private sealed class StoreConnection(SimulatedStore store, Machine silo, Network network) : ICacheStore
    {
        public bool IsShared => true;

        public int MaxRecordBytes => int.MaxValue;

        public Task<IReadOnlyList<StoreRecord?>> ReadAsync(
            string cacheName, IReadOnlyList<string> keys, CancellationToken cancellationToken) =>
            CallAsync<IReadOnlyList<StoreRecord?>>(() => [.. keys.Select(key => store._records.GetValueOrDefault(key))], cancellationToken);

        public Task<StoreFence?> WriteAsync(
            string cacheName, IReadOnlyList<StoreFence> fences, IReadOnlyList<StoreChange> changes, CancellationToken cancellationToken) =>
            CallAsync(() => store.Write(fences, changes), cancellationToken);

        public Task<StoreKeyPage> ListKeysAsync(string cacheName, string? tag, string? cursor, CancellationToken cancellationToken) =>
            CallAsync(() => new StoreKeyPage([.. store.ListKeys(tag)], Cursor: null), cancellationToken);

        public Task RemoveExpiredAsync(CancellationToken cancellationToken) => Task.CompletedTask;

        private Task<T> CallAsync<T>(Func<T> work, CancellationToken cancellationToken) =>
            network.CallAsync(silo, store, () => Task.FromResult(work()), isStream: true).WaitAsync(cancellationToken);
    }
}
