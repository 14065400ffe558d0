namespace Orleans.AdaptiveCache.Loading;

/// <summary>One key of a <see cref="LoadBatch{TKey, TValue}"/>, and the loader of that key's own get-or-create.</summary>
internal sealed class BatchedKey<TKey, TValue>(LoadBatch<TKey, TValue> batch, TKey key, LoadContext context) : ILoader<TValue>
    where TKey : notnull
{
    private int _hasDecided;

    public TKey Key => key;

    public LoadContext Context => context;

    public LoadBatch<TKey, TValue> Batch => batch;

    /// <summary>Says whether what its get-or-create returned is a value.</summary>
    public LoadAnswer Answer { get; set; }

    /// <summary>Lets the batch go ahead without waiting any longer for this key. Only the first call counts.</summary>
    public void Pass()
    {
        if (TryDecide())
        {
            batch.OnDecided();
        }
    }

    /// <summary>Whether this is the first time that it asks to be loaded or passes.</summary>
    public bool TryDecide() => Interlocked.Exchange(ref _hasDecided, 1) == 0;

    public async ValueTask<TValue> LoadAsync(CancellationToken cancellationToken)
    {
        var values = await batch.LoadAsync(this, cancellationToken).ConfigureAwait(false);
        if (!values.TryGetValue(key, out var value))
        {
            Answer = LoadAnswer.Absent;
            context.ShouldCache = false;
        }

        return value!;
    }
}
