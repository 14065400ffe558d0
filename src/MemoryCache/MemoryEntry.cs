using Microsoft.Extensions.Caching.Memory;
using Microsoft.Extensions.Primitives;

namespace Orleans.AdaptiveCache.Memory;

/// <summary>An entry as its creator fills it in. Disposing commits it, and it is then what the cache holds.</summary>
/// <remarks>
/// With linked entries, the one that is being filled in is the parent of all that are read or committed meanwhile on that
/// logical thread. It takes over their absolute expirations and change tokens, since its value was made from theirs.
/// </remarks>
internal sealed class MemoryEntry : ICacheEntry
{
    private static readonly AsyncLocal<MemoryEntry?> BeingFilled = new();

    private readonly AdaptiveMemoryCache _cache;
    private MemoryEntry? _parent;
    private EntryWatchers? _watchers;
    private bool _hasValue;
    private bool _isDisposed;

    public MemoryEntry(AdaptiveMemoryCache cache, object key)
    {
        _cache = cache;
        Key = key;
        if (cache.LinksEntries)
        {
            _parent = BeingFilled.Value;
            BeingFilled.Value = this;
        }
    }

    public object Key { get; }

    public object? Value
    {
        get;
        set
        {
            field = value;
            _hasValue = true;
        }
    }

    public DateTimeOffset? AbsoluteExpiration { get; set; }

    public TimeSpan? AbsoluteExpirationRelativeToNow { get; set => field = Positive(value, nameof(AbsoluteExpirationRelativeToNow)); }

    public TimeSpan? SlidingExpiration { get; set => field = Positive(value, nameof(SlidingExpiration)); }

    public IList<IChangeToken> ExpirationTokens => EnsureWatchers().Tokens;

    public IList<PostEvictionCallbackRegistration> PostEvictionCallbacks => EnsureWatchers().Callbacks;

    public CacheItemPriority Priority { get; set; } = CacheItemPriority.Normal;

    public long? Size
    {
        get;
        set => field = value < 0 ? throw new ArgumentOutOfRangeException(nameof(Size), value, "A size cannot be negative.") : value;
    }

    /// <summary>Null for the many entries that have neither change tokens nor callbacks.</summary>
    public EntryWatchers? Watchers => _watchers;

    /// <summary>The size that it was committed with, whatever is done to <see cref="Size"/> afterwards.</summary>
    public long CommittedSize { get; private set; }

    public void Dispose()
    {
        if (_isDisposed)
        {
            return;
        }

        _isDisposed = true;
        if (_cache.LinksEntries)
        {
            BeingFilled.Value = _parent;
            _parent = null;
        }

        // An entry whose factory threw has no value, and must not replace the one that is there.
        if (_hasValue)
        {
            CommittedSize = Size ?? 1;
            _cache.Commit(this);
            if (_cache.LinksEntries)
            {
                LinkToParent();
            }
        }
    }

    /// <summary>Fixes the absolute expiration, the earlier of the two, so that parents can take it over.</summary>
    public Expiration ResolveExpiration(TimeProvider time)
    {
        if (AbsoluteExpirationRelativeToNow is not { } lifetime)
        {
            return new Expiration { ExpiresAt = AbsoluteExpiration, Sliding = SlidingExpiration };
        }

        var expiration = new Expiration { ExpiresAt = AbsoluteExpiration, TimeToLive = lifetime, Sliding = SlidingExpiration };
        var now = time.GetUtcNow();
        ExpireBy(lifetime < DateTimeOffset.MaxValue - now ? now + lifetime : DateTimeOffset.MaxValue);
        return expiration;
    }

    public void LinkToParent()
    {
        // Work that a factory left running still sees its entry, which by then is no longer being filled in.
        if (BeingFilled.Value is not { _isDisposed: false } parent)
        {
            return;
        }

        // A factory may read several entries at once.
        lock (parent)
        {
            parent.ExpireBy(AbsoluteExpiration);
            if (_watchers is { Tokens.Count: > 0 })
            {
                parent.EnsureWatchers().Tokens.AddRange(_watchers.Tokens);
            }
        }
    }

    private static TimeSpan? Positive(TimeSpan? value, string name) =>
        value <= TimeSpan.Zero ? throw new ArgumentOutOfRangeException(name, value, "An expiration must be positive.") : value;

    private void ExpireBy(DateTimeOffset? time)
    {
        if (AbsoluteExpiration is null || time < AbsoluteExpiration)
        {
            AbsoluteExpiration = time;
        }
    }

    private EntryWatchers EnsureWatchers() => _watchers ??= new EntryWatchers(this);
}
