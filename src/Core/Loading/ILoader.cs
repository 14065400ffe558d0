namespace Orleans.AdaptiveCache.Loading;

/// <summary>A user's loader, bound to its key and state. Synchronous loaders take this form too, and simply complete at once.</summary>
internal interface ILoader<TValue>
{
    ValueTask<TValue> LoadAsync(CancellationToken cancellationToken);
}
