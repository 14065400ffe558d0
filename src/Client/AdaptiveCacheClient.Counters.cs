using Orleans.AdaptiveCache.Near;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache;

public sealed partial class AdaptiveCacheClient
{
    private bool _readsCounters;

    /// <summary>Adds to a counter atomically, in one round trip. Read or set a counter as a <see cref="long"/>.</summary>
    /// <param name="key">The key. Without a value it counts from zero.</param>
    /// <param name="delta">What to add, which may be negative.</param>
    /// <param name="options">The expiration and tags of a new counter. One that exists keeps its own.</param>
    /// <param name="cancellationToken">Ends the wait.</param>
    /// <returns>The sum.</returns>
    /// <exception cref="ArgumentException">The key's value is not an integer. It is unchanged.</exception>
    /// <exception cref="OverflowException">The sum does not fit. The counter is unchanged.</exception>
    /// <exception cref="CacheSerializationException">The client's serializer does not read decimal text as a number.</exception>
    /// <remarks>
    /// It runs once, or throws a <see cref="CacheUnavailableException"/> that says whether it may have run. A counter is an entry like
    /// any other: it counts as a hit or a miss, renews a sliding expiration, and can be evicted.
    /// </remarks>
    public async ValueTask<long> IncrementAsync(
        string key, long delta = 1, CacheEntryOptions options = default, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(key);
        ThrowUnlessCountersAreReadable(key);
        var increment = CacheOperation.Increment(key, delta, Rules.Resolve(in options));
        return (await Pipeline.WriteAsync(increment, NearRetention.None, cancellationToken).ConfigureAwait(false)).ToSum();
    }

    // The silo writes decimal text. A binary serializer could read those bytes as some other number, without an error.
    private void ThrowUnlessCountersAreReadable(string key)
    {
        _readsCounters = _readsCounters || (Codec.TryDecode<long>(key, [.. "-1234567890123"u8], out var read) && read == -1234567890123);
        if (!_readsCounters)
        {
            throw new CacheSerializationException(
                "Counters are stored as decimal text, which this client's serializer does not read as a number. "
                + "Increment through a client that has the default serializer.");
        }
    }
}
