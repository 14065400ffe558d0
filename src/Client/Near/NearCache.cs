using System.Diagnostics.CodeAnalysis;
using System.Diagnostics.Metrics;
using Orleans.AdaptiveCache.Connections;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Near;

/// <summary>
/// Copies of the cluster's entries, dropped by this client's writes, by the silos' invalidations, or at their maximum age.
/// </summary>
/// <remarks>
/// A reply can arrive after the write or invalidation that makes it out of date. So each of those gets a number, a call
/// notes the latest number before it leaves, and its reply is kept only if nothing later has touched its key. Keys share
/// a fixed table of such numbers; a collision costs one more read, never a stale copy.
/// </remarks>
internal sealed class NearCache(string name, NearCacheOptions options, TimeProvider time, IMeterFactory? meters)
    : IInvalidationListener, IDisposable
{
    private const int StripeCount = 4096;

    // Near hits do not renew a sliding expiration, so this share of it is the most by which an entry can expire early.
    private const int SlidingShare = 16;

    private readonly Lock _gate = new();
    private readonly Stripe[] _stripes = new Stripe[StripeCount];
    private readonly int[] _lastMissed = new int[StripeCount];
    private readonly AdaptiveCache<string, NearCopy> _copies = new(new AdaptiveCacheOptions<string, NearCopy>
    {
        Name = name,
        Capacity = options.Capacity,
        Weigher = options.CapacityUnit == CapacityUnit.Bytes ? static (key, copy) => NearCopy.Weigh(key, copy.Bytes) : null,
        TimeProvider = time,
        MeterFactory = meters,
    });

    private long _latest;
    private long _lastClear;
    private bool _isDisposed;

    /// <summary>Whether a new copy would, or soon would, evict another.</summary>
    public bool IsFull => _copies.Weight >= options.Capacity - (options.Capacity / 32);

    public bool TryGet(string key, [MaybeNullWhen(false)] out NearCopy copy) => _copies.TryGet(key, out copy);

    public bool Contains(string key) => _copies.Contains(key);

    public CacheStatistics GetStatistics() => _copies.GetStatistics();

    /// <summary>Notes a miss, and tells whether the key also had one among the last few thousand. Races only blur the answer.</summary>
    public bool WasMissedLately(string key)
    {
        var hash = key.GetHashCode(StringComparison.Ordinal);
        ref var last = ref _lastMissed[hash & (StripeCount - 1)];
        var previous = last;
        last = hash;
        return previous == hash;
    }

    /// <summary>Call this before an operation is queued.</summary>
    public Ticket Begin() => new(Volatile.Read(ref _latest), time.GetTimestamp());

    /// <summary>Call this after a write is queued: reads that begin later are then behind it in the queue.</summary>
    /// <param name="key">The key.</param>
    /// <param name="ticket">The write's ticket.</param>
    /// <param name="provisional">What to serve until <see cref="Withdraw"/>, so that a hot key's readers do not all miss meanwhile.</param>
    /// <param name="lifetime">For how long at most.</param>
    /// <returns>The ticket with which the write may keep its own value.</returns>
    public Ticket OnWriteQueued(string key, Ticket ticket, NearCopy? provisional, TimeSpan lifetime)
    {
        ref var stripe = ref StripeOf(key);
        lock (_gate)
        {
            // Of two writes that were queued at the same time, neither knows that it is the last.
            var isAlone = stripe.LastWrite <= ticket.Latest;
            stripe.LastWrite = ++_latest;
            if (isAlone && provisional is not null && !_isDisposed)
            {
                _copies.Set(key, provisional, Expiration.After(Min(options.Lease, lifetime)));
            }
            else
            {
                Drop(key);
            }

            return isAlone ? ticket with { OwnWrite = _latest } : ticket;
        }
    }

    /// <summary>Drops a provisional copy, unless something has taken its place.</summary>
    public void Withdraw(string key, NearCopy provisional)
    {
        lock (_gate)
        {
            if (_copies.TryPeek(key, out var copy) && copy == provisional)
            {
                Drop(key);
            }
        }
    }

    /// <summary>Lets later callers have the instance of an immutable value, if the key's copy is made of these very bytes.</summary>
    public void Share<T>(string key, byte[] stored, T value)
    {
        if (Immutability<T>.Holds && _copies.TryPeek(key, out var copy) && copy.Bytes == stored)
        {
            copy.Share(value);
        }
    }

    public void Keep(string key, byte[] value, in CacheResult result, in Ticket ticket, NearRetention retention)
    {
        var lifetime = retention.AtMost;
        if (result.TimeToLive > TimeSpan.Zero)
        {
            lifetime = Min(lifetime, result.IsSliding ? result.TimeToLive / SlidingShare : result.TimeToLive - retention.Margin);
        }

        // Callers who missed a hot key together all come back with the same value.
        if (_copies.TryPeek(key, out var kept) && kept.Version == result.Version)
        {
            return;
        }

        Keep(key, new NearCopy(value, result.Version), in ticket, lifetime);
    }

    public void Keep(string key, NearCopy copy, in Ticket ticket, TimeSpan atMost)
    {
        ref var stripe = ref StripeOf(key);
        lock (_gate)
        {
            var isOvertaken = _lastClear > ticket.Latest
                || (stripe.LastWrite > ticket.Latest && stripe.LastWrite != ticket.OwnWrite)
                || (stripe.LastInvalidation > ticket.Latest && stripe.HighestInvalidVersion >= copy.Version);
            if (!isOvertaken && !_isDisposed)
            {
                _copies.Set(key, copy, Expiration.After(Min(options.Lease, atMost) - time.GetElapsedTime(ticket.SentAt)));
            }
        }
    }

    public void OnInvalidated(string key, long version)
    {
        ref var stripe = ref StripeOf(key);
        lock (_gate)
        {
            stripe.LastInvalidation = ++_latest;
            stripe.HighestInvalidVersion = Math.Max(stripe.HighestInvalidVersion, version);
            if (_copies.TryPeek(key, out var copy) && copy.Version <= version)
            {
                Drop(key);
            }
        }
    }

    public void OnInvalidatedAll()
    {
        lock (_gate)
        {
            _lastClear = ++_latest;
            if (!_isDisposed)
            {
                _copies.Clear();
            }
        }
    }

    public void Dispose()
    {
        lock (_gate)
        {
            _isDisposed = true;
            _copies.Dispose();
        }
    }

    private static TimeSpan Min(TimeSpan left, TimeSpan right) => left < right ? left : right;

    private ref Stripe StripeOf(string key) => ref _stripes[key.GetHashCode(StringComparison.Ordinal) & (StripeCount - 1)];

    private void Drop(string key)
    {
        if (!_isDisposed)
        {
            _copies.Remove(key);
        }
    }

    /// <summary>What the near cache knew when a call left.</summary>
    public readonly record struct Ticket(long Latest, long SentAt, long OwnWrite = 0);

    private struct Stripe
    {
        public long LastWrite;
        public long LastInvalidation;
        public long HighestInvalidVersion;
    }
}
