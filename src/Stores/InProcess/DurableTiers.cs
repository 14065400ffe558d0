using System.Runtime.ExceptionServices;
using Orleans.AdaptiveCache.Loading;

namespace Orleans.AdaptiveCache.Stores;

/// <summary>Takes the operations of a <see cref="DurableAdaptiveCache{TValue}"/> to its memory and its store, under one lock.</summary>
/// <remarks>Each reports the values that it made leave before it completes.</remarks>
internal sealed class DurableTiers<TValue>(Lock gate, DurableMemory<TValue> memory, StorePipeline pipeline, TimeProvider time)
    : IAsyncDisposable
{
    private readonly StoreBacking<TValue> _backing = new(gate, pipeline, memory, time);

    public void Renew(string key, TimeSpan? remaining) => _backing.Renew(key, remaining);

    public async Task<StoreAnswer<TValue>> ReadAsync(string key)
    {
        var answered = new TaskCompletionSource<StoreAnswer<TValue>>(TaskCreationOptions.RunContinuationsAsynchronously);
        lock (gate)
        {
            _backing.Read(key, isUse: true, answered.SetResult);
        }

        var answer = await answered.Task.ConfigureAwait(false);
        memory.ReportRemovals();
        return answer;
    }

    public Task SetAsync(string key, StagedSet<TValue> set, bool? writeBehind)
    {
        ValueTask<Exception?> write;
        lock (gate)
        {
            memory.Cache.Loader.Loads.Overtake(key);
            write = Send(key, set, writeBehind);
        }

        return ThrowIfFailedAsync(SettleAsync(key, set, write));
    }

    /// <summary>Stores what a load brought, unless a write has overtaken the load. With nothing to store, the old value goes.</summary>
    /// <remarks>A fault of the store goes no further: the pipeline has reported it, and the caller asked only for the value.</remarks>
    public async ValueTask KeepLoadedAsync(string key, StagedSet<TValue>? set, bool? writeBehind, SharedLoad<TValue> load)
    {
        var write = ValueTask.FromResult<Exception?>(null);
        lock (gate)
        {
            // A set that was staged before the load began has not overtaken it, and must not be undone either.
            var isWanted = load.IsCurrent && !memory.IsStaged(key);
            if (isWanted && set is not null)
            {
                write = Send(key, set, writeBehind);
            }
            else if (isWanted && memory.Holds(key))
            {
                write = Remove(key, writeBehind);
            }
        }

        if (await SettleAsync(key, set, write).ConfigureAwait(false) is { } failure and not CacheStoreException)
        {
            ExceptionDispatchInfo.Throw(failure);
        }
    }

    public Task RemoveAsync(string key, bool? writeBehind)
    {
        ValueTask<Exception?> removal;
        lock (gate)
        {
            removal = Remove(key, writeBehind);
        }

        return ThrowIfFailedAsync(removal);
    }

    /// <summary>Removes the entries with a tag or, with none, all.</summary>
    public Task InvalidateAsync(string? tag)
    {
        ValueTask<Exception?> invalidation;
        lock (gate)
        {
            invalidation = _backing.InvalidateAsync(tag);
            if (tag is null)
            {
                memory.Clear();
            }
            else
            {
                memory.RemoveByTag(tag);
            }
        }

        return ThrowIfFailedAsync(invalidation);
    }

    public async ValueTask DisposeAsync()
    {
        memory.Cache.Loader.Dispose();
        await pipeline.DisposeAsync().ConfigureAwait(false);
        lock (gate)
        {
            memory.Clear();
            memory.Cache.Dispose();
        }

        memory.ReportRemovals();
    }

    private ValueTask<Exception?> Send(string key, StagedSet<TValue> set, bool? writeBehind)
    {
        memory.Stage(key, set);
        return _backing.WriteAsync(key, set.Entry, writeBehind);
    }

    private ValueTask<Exception?> Remove(string key, bool? writeBehind)
    {
        memory.Remove(key);
        return _backing.WriteAsync(key, entry: null, writeBehind);
    }

    private async ValueTask<Exception?> SettleAsync(string key, StagedSet<TValue>? set, ValueTask<Exception?> write)
    {
        var isAcknowledged = false;
        try
        {
            var failure = await write.ConfigureAwait(false);
            isAcknowledged = failure is null;
            return failure;
        }
        finally
        {
            if (set is { Loss: { } cause } && (isAcknowledged || set.WasInMemory))
            {
                memory.Lose(key, set.Value, cause);
            }

            memory.ReportRemovals();
        }
    }

    private async Task ThrowIfFailedAsync(ValueTask<Exception?> change)
    {
        memory.ReportRemovals();
        if (await change.ConfigureAwait(false) is { } failure)
        {
            ExceptionDispatchInfo.Throw(failure);
        }
    }
}
