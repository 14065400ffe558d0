using System.Collections.Concurrent;

namespace Orleans.AdaptiveCache.Stores.Tests;

/// <summary>Wraps a real store so that a test can hold, fail and observe its calls.</summary>
internal sealed class FaultyStore(ICacheStore inner) : ICacheStore, IDisposable
{
    public Fault Writes { get; } = new();

    /// <summary>Gets the fault that strikes after the store has answered a read, so that the answer can grow stale.</summary>
    public Fault Reads { get; } = new();

    public Fault Listings { get; } = new();

    public ConcurrentQueue<IReadOnlyList<StoreChange>> Written { get; } = new();

    public ConcurrentQueue<IReadOnlyList<string>> Read { get; } = new();

    public bool IsFull { get; set; }

    public bool IsShared { get; set; } = inner.IsShared;

    public int MaxRecordBytes => inner.MaxRecordBytes;

    public async Task<IReadOnlyList<StoreRecord>> ReadAsync(
        string cacheName, IReadOnlyList<string> keys, CancellationToken cancellationToken)
    {
        var records = await inner.ReadAsync(cacheName, keys, cancellationToken);
        Read.Enqueue(keys);
        await Reads.PassAsync();
        return records;
    }

    public async Task<StoreFence?> WriteAsync(
        string cacheName, IReadOnlyList<StoreFence> fences, IReadOnlyList<StoreChange> changes, CancellationToken cancellationToken)
    {
        await Writes.PassAsync();
        if (IsFull && changes.Any(change => change.Kind == StoreChangeKind.Set))
        {
            throw new CacheStoreException(CacheStoreFailure.Full, "No room.");
        }

        // Not cancellable, like a request that has already left the machine.
        var standing = await inner.WriteAsync(cacheName, fences, changes, CancellationToken.None);
        Written.Enqueue(changes);
        return standing;
    }

    public async Task<StoreKeyPage> ListKeysAsync(string cacheName, string tag, string cursor, CancellationToken cancellationToken)
    {
        await Listings.PassAsync();
        return await inner.ListKeysAsync(cacheName, tag, cursor, cancellationToken);
    }

    public Task RemoveExpiredAsync(CancellationToken cancellationToken) => inner.RemoveExpiredAsync(cancellationToken);

    public void Dispose() => (inner as IDisposable)?.Dispose();

    internal sealed class Fault
    {
        private Hold _next;

        public bool IsDown { get; set; }

        /// <summary>Stops the next call, and only that one, until the hold is released.</summary>
        public Hold HoldNext() => _next = new Hold();

        public async Task PassAsync()
        {
            if (Interlocked.Exchange(ref _next, null) is { } hold)
            {
                await hold.EnterAsync();
            }

            if (IsDown)
            {
                throw new IOException("The store is down.");
            }
        }
    }

    internal sealed class Hold
    {
        private readonly TaskCompletionSource _reached = new(TaskCreationOptions.RunContinuationsAsynchronously);
        private readonly TaskCompletionSource _released = new(TaskCreationOptions.RunContinuationsAsynchronously);

        public Task Reached => _reached.Task;

        public void Release() => _released.SetResult();

        public Task EnterAsync()
        {
            _reached.SetResult();
            return _released.Task;
        }
    }
}
