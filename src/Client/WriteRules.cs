namespace Orleans.AdaptiveCache;

/// <summary>
/// Turns what a caller asks for into what a partition is told, by the client's default, jitter, refresh and stale settings.
/// </summary>
internal sealed class WriteRules(AdaptiveCacheClientOptions settings)
{
    /// <summary>Stores nothing and removes the old value.</summary>
    public static CacheWriteOptions AlreadyExpired { get; } = new() { ExpiresAt = DateTimeOffset.MinValue };

    /// <summary>Copies the tags, since the call may be sent after its caller has stopped waiting.</summary>
    public CacheWriteOptions? Resolve(in CacheEntryOptions options)
    {
        var expiration = options.Expiration.IsDefault ? settings.Expiration : options.Expiration;
        if (expiration.IsDefault && options is { Tags: null, WriteBehind: null, Cost: null })
        {
            return null;
        }

        if (expiration.TimeToLive <= TimeSpan.Zero)
        {
            return AlreadyExpired with { WriteBehind = options.WriteBehind };
        }

        expiration = expiration.Shorten(1 - (settings.ExpirationJitter * Random.Shared.NextDouble()));
        return new CacheWriteOptions
        {
            TimeToLive = expiration.TimeToLive,
            ExpiresAt = expiration.ExpiresAt,
            Sliding = expiration.Sliding,
            Tags = options.Tags is { Count: > 0 } tags ? tags.ToArray() : null,
            WriteBehind = options.WriteBehind,
            Cost = options.Cost,
            StaleFor = settings.StaleOnFailure ?? TimeSpan.Zero,
            RefreshWithin = settings.RefreshAhead is { } after && expiration.GetLimit(settings.TimeProvider) is { Ticks: > 0 } lifetime
                ? lifetime * (1 - after)
                : TimeSpan.Zero,
        };
    }
}
