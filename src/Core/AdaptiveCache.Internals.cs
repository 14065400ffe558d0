using System.Diagnostics.CodeAnalysis;
using Orleans.AdaptiveCache.Engine;
using Orleans.AdaptiveCache.Selection;

namespace Orleans.AdaptiveCache;

// What the durable cache and tests need beyond the public surface.
public sealed partial class AdaptiveCache<TKey, TValue>
{
    /// <summary>For a tier that shares this cache's loads.</summary>
    internal CacheEngine<TKey, TValue> Parts => _engine;

    /// <summary>The race's counts since the cache was created.</summary>
    internal RaceCounts ReadRaceCounts() => _engine.Inspector.ReadRaceCounts();

    internal bool TryGet(TKey key, [MaybeNullWhen(false)] out TValue value, out Lifetime lifetime)
    {
        var isHit = _reader.TryGet(key, _engine.Hasher.Hash(key), out value, out var reading);
        lifetime = !isHit || reading.Deadlines.IsNever
            ? default
            : reading.Deadlines.ToLifetime(_engine.Clock.Now) with { IsMinorRenewal = reading.IsMinorRenewal };
        return isHit;
    }

    internal bool TryPeek(TKey key, [MaybeNullWhen(false)] out TValue value, out Lifetime lifetime)
    {
        var isFound = _reader.TryPeek(key, out value, out var deadlines);
        lifetime = !isFound || deadlines.IsNever ? default : deadlines.ToLifetime(_engine.Clock.Now);
        return isFound;
    }

    /// <summary>Stores an entry with exactly this lifetime: no default and no jitter apply.</summary>
    internal SetResult Set(TKey key, TValue value, Lifetime lifetime) => _writer.Set(_writes.Create(key, value, lifetime));

    /// <summary>Throws unless table, policy, shadows and expiry schedule agree with each other.</summary>
    internal void Verify() => _engine.Inspector.Verify();
}
