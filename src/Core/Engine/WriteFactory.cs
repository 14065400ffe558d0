using System.Runtime.CompilerServices;
using Orleans.AdaptiveCache.Expiry;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>Weighs entries and works out their deadlines. The user's weigher runs here, before any lock is taken.</summary>
internal sealed class WriteFactory<TKey, TValue>(TableReader<TKey, TValue> reader, AdaptiveCacheOptions<TKey, TValue> options)
    where TKey : notnull
{
    private readonly Func<TKey, TValue, int>? _weigher = options.Weigher;
    private readonly ExpiryRules _rules = new(reader.Clock, options.Expiration, options.ExpirationJitter, options.RefreshAhead, options.Adaptation.Seed);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Write<TKey, TValue> Create(TKey key, TValue value, in Expiration expiration) => Create(key, value, _rules.Resolve(expiration));

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Write<TKey, TValue> Create(TKey key, TValue value, in Deadlines deadlines) =>
        new(key, value, reader.Hasher.Hash(key), _weigher is null ? 1 : Weigh(key, value), deadlines);

    private int Weigh(TKey key, TValue value) => _weigher!(key, value) switch
    {
        < 0 and var weight => throw new InvalidOperationException($"The weigher returned {weight}; a weight cannot be negative."),
        var weight => Math.Max(1, weight),
    };
}
