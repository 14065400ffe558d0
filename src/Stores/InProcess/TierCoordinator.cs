namespace Orleans.AdaptiveCache.Stores;

/// <summary>Keeps memory in step with the pipeline: under one lock, every change reaches both in the same order.</summary>
/// <remarks>Hits go straight to <see cref="Memory"/> and never take the lock.</remarks>
internal sealed class TierCoordinator<TValue> : IAsyncDisposable
{
    private readonly Lock _gate = new();
    private readonly TaggedKeys _tags = new();
    private readonly TimeProvider _time;

    // For each key, the latest load or write-through, which alone may put its value in memory when it ends.
    private readonly Dictionary<string, Claim> _claims = [];

    public TierCoordinator(AdaptiveCacheOptions<string, TValue> memory, StorePipeline pipeline)
    {
        memory.OnRemoved = (key, _, _) => OnLeftMemory(key);
        _time = memory.TimeProvider;
        Memory = new AdaptiveCache<string, TValue>(memory);
        Pipeline = pipeline;
    }

    public AdaptiveCache<string, TValue> Memory { get; }

    /// <summary>Gets a cache that stores nothing and serves only to share, cancel and detach loads as Core does.</summary>
    public AdaptiveCache<string, TValue> Loads { get; } = new(
        new AdaptiveCacheOptions<string, TValue> { Capacity = 1, Adaptation = { Policy = "lru" } }, partitionCount: null);

    public StorePipeline Pipeline { get; }

    /// <summary>Gets whether a hit may need renewing in the store. Caches without sliding entries are spared the check.</summary>
    public bool HasSlidingEntries { get; private set; }

    public int IndexedTags => _tags.Count;

    public void Restore(StoreRead read, TValue value)
    {
        lock (_gate)
        {
            if (!read.IsOvertaken && read.Entry is { } entry && !Memory.Contains(read.Key))
            {
                Remember(read.Key, value, entry.Sliding is null ? entry : Renew(read.Key, entry));
            }
        }
    }

    /// <returns>The load's claim, or null if a write is under way, which the load must not undo.</returns>
    public Claim? BeginLoad(string key, string[] tags)
    {
        lock (_gate)
        {
            return _claims.GetValueOrDefault(key) is { IsWrite: true } ? null : _claims[key] = new Claim(tags, isWrite: false);
        }
    }

    public void EndLoad(string key, Claim? claim)
    {
        lock (_gate)
        {
            Release(key, claim);
        }
    }

    /// <summary>Stores a loaded value, unless something has overtaken its load.</summary>
    public Task CompleteLoadAsync(string key, Claim? claim, TValue value, StoredEntry entry, StoreWriteMode mode)
    {
        lock (_gate)
        {
            return Release(key, claim) ? WriteAsync(key, value, entry, mode) : Task.CompletedTask;
        }
    }

    public Task SetAsync(string key, TValue value, StoredEntry entry, StoreWriteMode mode)
    {
        lock (_gate)
        {
            Loads.Remove(key);
            return WriteAsync(key, value, entry, mode);
        }
    }

    public Task RemoveAsync(string key, StoreWriteMode mode)
    {
        lock (_gate)
        {
            Forget(key);
            return Pipeline.RemoveAsync(key, mode);
        }
    }

    public Task RemoveByTagAsync(string tag)
    {
        lock (_gate)
        {
            // The pipeline first: a reader who then misses memory must not find the entry in the store.
            var removal = Pipeline.RemoveByTagAsync(tag);
            Array.ForEach(
                [.. _tags.KeysWith(tag), .. _claims.Where(claim => claim.Value.Tags.Contains(tag)).Select(claim => claim.Key)], Forget);
            return removal;
        }
    }

    public Task ClearAsync()
    {
        lock (_gate)
        {
            var removal = Pipeline.ClearAsync();
            _claims.Clear();
            Loads.Clear();
            Memory.Clear();
            return removal;
        }
    }

    public async ValueTask DisposeAsync()
    {
        Loads.Dispose();
        await Pipeline.DisposeAsync().ConfigureAwait(false);
        lock (_gate)
        {
            _claims.Clear();
            Memory.Dispose();
        }
    }

    private Task WriteAsync(string key, TValue value, StoredEntry entry, StoreWriteMode mode)
    {
        var write = Pipeline.SetAsync(key, entry, mode);
        return SettleAsync(key, _claims[key] = new Claim(entry.Tags, isWrite: true), write, value, entry);
    }

    // Until the write is acknowledged, which for write-behind is at once, readers go on hitting the old value.
    private async Task SettleAsync(string key, Claim claim, Task write, TValue value, StoredEntry entry)
    {
        await write.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        lock (_gate)
        {
            var isLatest = Release(key, claim);
            if (isLatest && write.IsCompletedSuccessfully)
            {
                Remember(key, value, entry);
            }
            else if (isLatest || _claims.ContainsKey(key))
            {
                // The old value is, or may be, out of date, and no later write has replaced it yet.
                Memory.Remove(key);
            }
        }

        await write.ConfigureAwait(false);
    }

    private bool Release(string key, Claim? claim) => claim is not null && _claims.GetValueOrDefault(key) == claim && _claims.Remove(key);

    private StoredEntry Renew(string key, StoredEntry entry)
    {
        var renewed = entry.RenewedAt(_time.GetUtcNow());
        Pipeline.Renew(key, renewed.ExpiresAt ?? DateTimeOffset.MaxValue);
        return renewed;
    }

    private void Remember(string key, TValue value, StoredEntry entry)
    {
        HasSlidingEntries |= entry.Sliding is not null;
        try
        {
            _tags.Set(key, Memory.Set(key, value, entry.LifetimeAt(_time.GetUtcNow())).Stored ? entry.Tags : []);
        }
        catch
        {
            // The weigher threw, and the old value must not outlive the write.
            Memory.Remove(key);
            throw;
        }
    }

    private void Forget(string key)
    {
        _claims.Remove(key);
        Loads.Remove(key);
        Memory.Remove(key);
    }

    private void OnLeftMemory(string key)
    {
        lock (_gate)
        {
            // An expiry is reported late if the key has been set again meanwhile.
            if (_tags.Count > 0 && !Memory.Contains(key))
            {
                _tags.Remove(key);
            }
        }
    }

    internal sealed class Claim(string[] tags, bool isWrite)
    {
        public string[] Tags => tags;

        public bool IsWrite => isWrite;
    }
}
