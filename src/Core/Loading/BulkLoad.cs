using System.Diagnostics.CodeAnalysis;

namespace Orleans.AdaptiveCache.Loading;

/// <summary>A get-or-create of many keys: one ordinary get-or-create for each, whose loaders meet in one call of the user's.</summary>
/// <remarks>
/// <list type="number">
/// <item>All keys are looked up first. That can run a removal callback, which must not find a load that has yet to start.</item>
/// <item>Each missing key joins its load. Those that this call is first for go into a <see cref="LoadBatch{TKey, TValue}"/>.</item>
/// <item>The batch runs while the other keys wait. It never waits for them, so overlapping calls cannot deadlock.</item>
/// <item>Keys whose load elsewhere left no answer, as when another process fails, make up the next round.</item>
/// </list>
/// </remarks>
/// <param name="loader">The user's loader. It is given the missing keys and their contexts.</param>
/// <param name="options">The options of the call, whose tags nobody changes any more.</param>
/// <param name="comparer">The cache's comparer.</param>
internal sealed class BulkLoad<TKey, TValue>(
    Func<IReadOnlyList<TKey>, IReadOnlyDictionary<TKey, LoadContext>, CancellationToken,
        ValueTask<IReadOnlyDictionary<TKey, TValue>>> loader,
    CacheEntryOptions options,
    IEqualityComparer<TKey>? comparer = null)
    where TKey : notnull
{
    public const int MaxKeys = 10_000;

    private readonly Dictionary<TKey, TValue> _values = new(comparer);

    public IEqualityComparer<TKey>? Comparer => comparer;

    public LoadContext CreateContext() => new(options);

    public ValueTask<IReadOnlyDictionary<TKey, TValue>> CallLoaderAsync(
        IReadOnlyList<TKey> keys, IReadOnlyDictionary<TKey, LoadContext> contexts, CancellationToken cancellationToken) =>
        loader(keys, contexts, cancellationToken);

    /// <exception cref="ArgumentException">A key is null, or there are too many.</exception>
    public ValueTask<IReadOnlyDictionary<TKey, TValue>> RunAsync(
        IEnumerable<TKey> keys, IBulkSource<TKey, TValue> source, CancellationToken cancellationToken)
    {
        ArgumentNullException.ThrowIfNull(keys);
        var given = keys.Take(MaxKeys + 1).ToList();
        var problem = given.Count > MaxKeys ? $"The batch has more than the limit of {MaxKeys} keys."
            : given.Exists(key => key is null) ? "A key is null."
            : null;
        return problem is null
            ? RunRoundsAsync([.. given.Distinct(comparer)], source, cancellationToken)
            : throw new ArgumentException(problem, nameof(keys));
    }

    private static async Task<TValue> LoadAsync(
        BatchedKey<TKey, TValue> key, IBulkSource<TKey, TValue> source, CancellationToken cancellationToken)
    {
        try
        {
            return await source.LoadAsync(key, cancellationToken).ConfigureAwait(false);
        }
        finally
        {
            key.Pass();
        }
    }

    private async ValueTask<IReadOnlyDictionary<TKey, TValue>> RunRoundsAsync(
        List<TKey> keys, IBulkSource<TKey, TValue> source, CancellationToken cancellationToken)
    {
        while (keys.Count > 0)
        {
            var batch = new LoadBatch<TKey, TValue>(this);
            var loads = new List<(BatchedKey<TKey, TValue> Key, Task<TValue> Value)>();
            try
            {
                foreach (var key in await FindAsync(keys, source, batch.Refreshes, cancellationToken).ConfigureAwait(false))
                {
                    var batched = batch.Add(key);
                    loads.Add((batched, LoadAsync(batched, source, cancellationToken)));
                }
            }
            finally
            {
                // Whatever has thrown, other callers may be waiting for the keys that are in the batch already.
                _ = batch.RunAsync();
            }

            await Task.WhenAll(loads.Select(Task (load) => load.Value)).ConfigureAwait(false);
            foreach (var (key, value) in loads.Where(load => load.Key.Answer == LoadAnswer.Value))
            {
                _values[key.Key] = await value.ConfigureAwait(false);
            }

            keys = [.. loads.Where(load => load.Key.Answer == LoadAnswer.AskAgain).Select(load => load.Key.Key)];
        }

        return _values;
    }

    /// <returns>The keys that were not found.</returns>
    [SuppressMessage("Reliability", "CA2012", Justification = "Each lookup is awaited once at most, and a hit should allocate nothing.")]
    private async ValueTask<List<TKey>> FindAsync(
        List<TKey> keys, IBulkSource<TKey, TValue> source, LoadBatch<TKey, TValue> refreshes, CancellationToken cancellationToken)
    {
        var lookups = keys.ConvertAll(key => source.FindAsync(key, refreshes, cancellationToken));
        var missing = new List<TKey>();
        for (var i = 0; i < keys.Count; i++)
        {
            if (await lookups[i].ConfigureAwait(false) is { Found: true } hit)
            {
                _values[keys[i]] = hit.Value!;
            }
            else
            {
                missing.Add(keys[i]);
            }
        }

        return missing;
    }
}
