using System.Diagnostics.CodeAnalysis;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache;

// Each key becomes a call of its own, so it shares the near cache, the order and the messages of all other calls.
public sealed partial class AdaptiveCacheClient
{
    /// <summary>Reads the values of up to <see cref="CacheLimits.MaxBatchCount"/> keys. This is not a snapshot.</summary>
    /// <typeparam name="T">The type of the values.</typeparam>
    /// <param name="keys">The keys.</param>
    /// <param name="cancellationToken">Ends the wait.</param>
    /// <returns>What each key has, in the order of the keys.</returns>
    [SuppressMessage("Reliability", "CA2012", Justification = "Each read is awaited once at most; tasks would halve the throughput.")]
    public async ValueTask<IReadOnlyList<CacheLookup<T>>> GetManyAsync<T>(
        IEnumerable<string> keys, CancellationToken cancellationToken = default)
    {
        var batch = TakeBatch(keys, key => key);
        var lookups = new CacheLookup<T>[batch.Length];
        var reads = new ValueTask<CacheResult>[batch.Length];
        for (var i = 0; i < batch.Length; i++)
        {
            lookups[i] = LookNear<T>(batch[i]);
            reads[i] = lookups[i].Found ? default : ReadAsync(batch[i], cancellationToken);
        }

        for (var i = 0; i < batch.Length; i++)
        {
            lookups[i] = lookups[i].Found ? lookups[i] : Decode<T>(batch[i], await reads[i].ConfigureAwait(false));
        }

        return lookups;
    }

    /// <summary>Stores up to <see cref="CacheLimits.MaxBatchCount"/> values. This is not atomic, but bad input changes nothing.</summary>
    /// <typeparam name="T">The type of the values.</typeparam>
    /// <param name="entries">The keys and values.</param>
    /// <param name="options">An expiration, or all of the options of each entry.</param>
    /// <param name="cancellationToken">Ends the wait.</param>
    /// <returns>How many were stored.</returns>
    public async ValueTask<int> SetManyAsync<T>(
        IEnumerable<KeyValuePair<string, T>> entries, CacheEntryOptions options = default, CancellationToken cancellationToken = default)
    {
        var writes = Array.ConvertAll(
            TakeBatch(entries, entry => entry.Key), entry => CacheOperation.Set(
                entry.Key, Encode(entry.Key, entry.Value), Rules.Resolve(in options)));

        // During an outage the call ends at the next step, before any write has been made.
        Array.ForEach(writes, write => Pipeline.Outage?.Drop(write.Key));
        var cache = await Pipeline.DescribeAsync(cancellationToken).ConfigureAwait(false);
        if (writes.Select(write => write.Check(cache)).FirstOrDefault(problem => problem is not null) is { } problem)
        {
            throw new ArgumentException(problem, nameof(entries));
        }

        if (writes.Sum(write => (long)write.Key!.Length + write.Value!.Length) is var bytes && bytes > CacheLimits.MaxBatchBytes)
        {
            throw new ArgumentException($"The batch has {bytes} bytes; the limit is {CacheLimits.MaxBatchBytes}.", nameof(entries));
        }

        return await WriteAllAsync(writes.Select(write => StoreAsync(in write, cancellationToken).AsTask())).ConfigureAwait(false);
    }

    /// <summary>Removes up to <see cref="CacheLimits.MaxBatchCount"/> keys. This is not atomic, but bad input changes nothing.</summary>
    /// <param name="keys">The keys.</param>
    /// <param name="cancellationToken">Ends the wait.</param>
    /// <returns>How many were in the cluster's memory.</returns>
    public async ValueTask<int> RemoveManyAsync(IEnumerable<string> keys, CancellationToken cancellationToken = default) =>
        await WriteAllAsync(TakeBatch(keys, key => key).Select(key => RemoveAsync(key, cancellationToken).AsTask())).ConfigureAwait(false);

    private static TItem[] TakeBatch<TItem>(IEnumerable<TItem> items, Func<TItem, string> keyOf)
    {
        ArgumentNullException.ThrowIfNull(items);
        var batch = items.Take(CacheLimits.MaxBatchCount + 1).ToArray();
        var problem = batch.Length > CacheLimits.MaxBatchCount
            ? $"The batch has more than the limit of {CacheLimits.MaxBatchCount} keys."
            : batch.Select(item => CacheLimits.CheckKey(keyOf(item))).FirstOrDefault(problem => problem is not null);
        return problem is null ? batch : throw new ArgumentException(problem);
    }

    /// <summary>Lets all writes finish before it reports a failure, and counts those that returned true.</summary>
    private static async Task<int> WriteAllAsync(IEnumerable<Task<bool>> writes)
    {
        Task<bool>[] calls = [.. writes];
        try
        {
            return (await Task.WhenAll(calls).ConfigureAwait(false)).Count(isDone => isDone);
        }
        catch (CacheUnavailableException exception) when (!exception.OutcomeUnknown && !calls.All(ChangedNothing))
        {
            throw new CacheUnavailableException($"Only part of the batch may have happened. {exception.Message}", exception)
            {
                OutcomeUnknown = true,
            };
        }

        static bool ChangedNothing(Task call) => call.Exception?.InnerException is CacheUnavailableException { OutcomeUnknown: false };
    }
}
