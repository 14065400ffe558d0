using System.Diagnostics.CodeAnalysis;
using Orleans.AdaptiveCache.Engine;
using Orleans.AdaptiveCache.Selection;

namespace Orleans.AdaptiveCache;

// What partitions and tiers need beyond the public surface: to be steered from outside, and to move entries intact.
public sealed partial class AdaptiveCache<TKey, TValue>
{
    /// <summary>For a tier that shares this cache's loads.</summary>
    internal CacheEngine<TKey, TValue> Parts => _engine;

    /// <summary>The race's counts since the cache was created.</summary>
    internal RaceCounts ReadRaceCounts() => _engine.Inspector.ReadRaceCounts();

    /// <exception cref="ArgumentException">There is no such policy or parameter.</exception>
    internal void SwitchTo(string policy)
    {
        if (policy != ActivePolicy)
        {
            _engine.Steering.SwitchTo(_adaptation.Normalize(policy));
        }
    }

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

    /// <summary>Appends up to <paramref name="limit"/> entries, from cursor 0 on. One that stays throughout is seen once.</summary>
    /// <returns>The cursor of the next page, or -1 at the end.</returns>
    internal int ReadPage(int cursor, int limit, List<KeyValuePair<TKey, TValue>> into)
    {
        for (var taken = 0; cursor >= 0 && taken < limit && (cursor = _reader.ReadNext(cursor, out var entry)) >= 0; taken++)
        {
            into.Add(entry);
        }

        return cursor < 0 || _reader.ReadNext(cursor, out _) < 0 ? -1 : cursor;
    }

    internal LookAhead<TKey, TValue> LookAhead(TKey key) => new(_engine.View.Table, _engine.Hasher.Hash(key));

    /// <summary>Throws unless table, policy, shadows and expiry schedule agree with each other.</summary>
    internal void Verify() => _engine.Inspector.Verify();
}
