namespace Orleans.AdaptiveCache.Stores;

/// <summary>Settings of the Redis store, bound from <c>AdaptiveCache:Store</c>.</summary>
public sealed class RedisStoreOptions
{
    /// <summary>Gets or sets the server, as a StackExchange.Redis connection string such as <c>localhost:6379</c>. Required.</summary>
    public string? ConnectionString { get; set; }

    /// <summary>
    /// Gets or sets what every Redis key starts with: letters, digits and <c>-_.:</c>. The default is <c>adaptive-cache:</c>.
    /// </summary>
    public string KeyPrefix { get; set; } = "adaptive-cache:";
}
