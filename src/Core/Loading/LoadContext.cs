namespace Orleans.AdaptiveCache;

/// <summary>Lets a loader say, from what it has loaded, how its value is cached. It is read when the loader returns.</summary>
public sealed class LoadContext
{
    private readonly CacheEntryOptions _asked;
    private List<string>? _tags;

    /// <summary>Creates a context that belongs to no cache, for testing a loader.</summary>
    public LoadContext()
    {
    }

    /// <param name="asked">The options of the call, whose tags nobody changes any more.</param>
    internal LoadContext(in CacheEntryOptions asked)
    {
        _asked = asked;
        Expiration = asked.Expiration;
    }

    /// <summary>Gets or sets when the entry expires. It starts as the call's, and durations count from the end of the load.</summary>
    public Expiration Expiration { get; set; }

    /// <summary>Gets the tags that the entry has besides the call's. A cache that cannot remove by tag ignores them.</summary>
    /// <remarks>If one of them was removed while the loader ran, the value is not cached.</remarks>
    public ICollection<string> Tags => _tags ??= [];

    /// <summary>Gets or sets whether the value is cached. If not, its callers still get it, and the key's older value is removed.</summary>
    public bool ShouldCache { get; set; } = true;

    internal bool HasTags => _tags is { Count: > 0 };

    /// <summary>The options of the call, with what the loader has set.</summary>
    internal CacheEntryOptions ToOptions() =>
        _asked with { Expiration = Expiration, Tags = HasTags ? (_asked.Tags ?? []).Union(_tags!).ToArray() : _asked.Tags };
}
