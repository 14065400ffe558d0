using System.Runtime.CompilerServices;
using Orleans.AdaptiveCache.Expiry;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>Weighs entries and works out their deadlines. The user's weigher runs here, before any lock is taken.</summary>
internal sealed class WriteFactory<TKey, TValue>(KeyHasher<TKey> hasher, CacheClock clock, AdaptiveCacheOptions<TKey, TValue> options)
    where TKey : notnull
{
    private readonly KeyHasher<TKey> _hasher = hasher;
    private readonly Func<TKey, TValue, int>? _weigher = options.Weigher;
    private readonly bool _keepsCosts = options.Adaptation.Objective == CacheObjective.LoadTime;
    private readonly ExpiryRules _rules =
        new(clock, options.Expiration, options.ExpirationJitter, options.RefreshAhead, options.Adaptation.Seed);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Write<TKey, TValue> Create(TKey key, TValue value, in Expiration expiration, TimeSpan? cost = null)
    {
        var deadlines = _rules.Resolve(expiration, out var now);
        return new(key, value, _hasher.Hash(key), _weigher is null ? 1 : Weigh(key, value), deadlines, now, _keepsCosts ? cost : null);
    }

    /// <summary>With exactly this lifetime: no default and no jitter apply.</summary>
    public Write<TKey, TValue> Create(TKey key, TValue value, Lifetime lifetime)
    {
        var now = lifetime is { Remaining: null, Sliding: null, Limit: null } ? 0 : clock.Now;
        return new(key, value, _hasher.Hash(key), _weigher is null ? 1 : Weigh(key, value), Deadlines.From(lifetime, now), now);
    }

    public int WeightOf(TKey key, TValue value) => _weigher is null ? 1 : Weigh(key, value);

    private int Weigh(TKey key, TValue value) => _weigher!(key, value) switch
    {
        < 0 and var weight => throw new InvalidOperationException($"The weigher returned {weight}; a weight cannot be negative."),
        var weight => Math.Max(1, weight),
    };
}
