using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Partitions;

/// <summary>
/// The partition grains of one cache that are active on this silo. It sees to it that every partition held here has its grain.
/// </summary>
internal sealed class PartitionHomes(string cacheName, PartitionSet partitions, IGrainFactory grains)
{
    private readonly CachePartitionGrain?[] _active = new CachePartitionGrain?[partitions.Length];
    private readonly Task?[] _waking = new Task?[partitions.Length];

    public void Register(int index, CachePartitionGrain grain) => Volatile.Write(ref _active[index], grain);

    public void Unregister(int index, CachePartitionGrain grain) => Interlocked.CompareExchange(ref _active[index], null, grain);

    /// <summary>Tells grains whose partition has come or gone, and activates those that are missing.</summary>
    public void Upkeep()
    {
        for (var index = 0; index < _active.Length; index++)
        {
            var grain = Volatile.Read(ref _active[index]);
            if (grain?.Partition != partitions[index] && _waking[index] is not { IsCompleted: false })
            {
                var waking = grain?.ExchangeAsync()
                    ?? grains.GetGrain<IPartitionHomeGrain>(CacheAddresses.Partition(cacheName, index)).WakeAsync();
                waking.Ignore();
                _waking[index] = waking;
            }
        }
    }

    /// <summary>Has each partition's grain apply the latest decision and report its counts.</summary>
    public Task ExchangeAsync() =>
        Task.WhenAll(
            partitions.Held.Select(partition => Volatile.Read(ref _active[partition.Index])?.ExchangeAsync() ?? StandIn(partition)));

    // A partition has no grain for a moment after it arrives, and on a stopping silo, where Orleans deactivates all grains first.
    private Task StandIn(Partition partition)
    {
        partition.Apply(partitions.OrdersFor(partition.Index));
        partitions.Record(partition, partition.ReadRaceCounts());
        return Task.CompletedTask;
    }
}
