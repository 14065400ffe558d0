namespace Orleans.AdaptiveCache;

/// <summary>The settings of an <see cref="AdaptiveCacheClient"/>, read once when it is created. None is required.</summary>
public sealed class AdaptiveCacheClientOptions
{
    private static readonly TimeSpan LongestWait = TimeSpan.FromDays(1);

    /// <summary>
    /// Gets or sets how long a call keeps trying before it throws <see cref="CacheUnavailableException"/>; 10 seconds by default.
    /// </summary>
    public TimeSpan Timeout { get; set; } = TimeSpan.FromSeconds(10);

    /// <summary>Gets or sets the expiration of entries that are written without one. By default they never expire.</summary>
    public Expiration Expiration { get; set; }

    /// <summary>
    /// Gets or sets the largest share, from 0 to below 1, by which each time to live and sliding window is shortened
    /// at random, so that entries written together do not expire together.
    /// </summary>
    public double ExpirationJitter { get; set; }

    /// <summary>
    /// Gets or sets the share of an entry's absolute lifetime, such as 0.8, after which a get-or-create returns the
    /// value and reloads it in the background.
    /// </summary>
    public double? RefreshAhead { get; set; }

    /// <summary>Gets or sets for how long after it expires a value is still returned by a get-or-create whose loader fails.</summary>
    public TimeSpan? StaleOnFailure { get; set; }

    /// <summary>Gets or sets whether a null from a loader is cached. It is by default.</summary>
    public bool CacheNulls { get; set; } = true;

    /// <summary>
    /// Gets or sets how long a get-or-create waits for the cluster before it runs its loader without it; 2 seconds by default.
    /// </summary>
    public TimeSpan LoadFallbackTimeout { get; set; } = TimeSpan.FromSeconds(2);

    /// <summary>
    /// Gets or sets for how long, from the start of its load, a get-or-create reuses a value that it loaded while the cluster is down.
    /// Other clients' writes cannot reach that value. Zero keeps nothing. Unset, it is 30 seconds with a connection string, else zero.
    /// </summary>
    public TimeSpan? KeepDuringOutage { get; set; }

    /// <summary>Gets or sets how soon another caller takes over a load whose process has died; 5 seconds by default.</summary>
    public TimeSpan LoadLease { get; set; } = TimeSpan.FromSeconds(5);

    /// <summary>
    /// Gets or sets how long a loader may run before another caller takes over and its result is no longer stored; 1 minute by default.
    /// </summary>
    public TimeSpan LoadStallTimeout { get; set; } = TimeSpan.FromMinutes(1);

    /// <summary>Gets or sets how many calls may queue for one silo before further ones are refused; 250,000 by default.</summary>
    public int MaxQueuedCalls { get; set; } = 250_000;

    /// <summary>Gets or sets how many bytes may queue for one silo before further calls are refused; 256 MiB by default.</summary>
    public long MaxQueuedBytes { get; set; } = 256 << 20;

    /// <summary>Gets or sets the settings of the near cache, which is off until it is given a capacity.</summary>
    public NearCacheOptions NearCache { get; set; } = new();

    /// <summary>Gets or sets what turns values into bytes; JSON by default. Bytes, strings and null never reach it.</summary>
    public ICacheSerializer Serializer { get; set; } = new JsonCacheSerializer();

    /// <summary>Gets or sets the source of time for near copies and load leases. Waits for the cluster are in real time.</summary>
    public TimeProvider TimeProvider { get; set; } = TimeProvider.System;

    internal AdaptiveCacheClientOptions Copy()
    {
        var copy = (AdaptiveCacheClientOptions)MemberwiseClone();
        copy.NearCache = NearCache.Copy();
        return copy;
    }

    /// <summary>Returns what is wrong with the settings, or null.</summary>
    internal string? FindProblem() => this switch
    {
        { NearCache: null } or { Serializer: null } or { TimeProvider: null } =>
            $"{nameof(NearCache)}, {nameof(Serializer)} and {nameof(TimeProvider)} must not be null.",
        { ExpirationJitter: not (>= 0 and < 1) } => $"{nameof(ExpirationJitter)} must be from 0 to below 1, but is {ExpirationJitter}.",
        { RefreshAhead: not (null or (> 0 and < 1)) } => $"{nameof(RefreshAhead)} must be between 0 and 1, but is {RefreshAhead}.",
        { StaleOnFailure.Ticks: <= 0 } => $"{nameof(StaleOnFailure)} must be positive, but is {StaleOnFailure}.",
        { Expiration.TimeToLive.Ticks: <= 0 } => $"The default time to live must be positive, but is {Expiration.TimeToLive}.",
        { KeepDuringOutage.Ticks: < 0 or > TimeSpan.TicksPerDay } =>
            $"{nameof(KeepDuringOutage)} must be from zero to 1 day, but is {KeepDuringOutage}.",
        { MaxQueuedCalls: < 1 } => $"{nameof(MaxQueuedCalls)} must be positive, but is {MaxQueuedCalls}.",
        { MaxQueuedBytes: < 1 } => $"{nameof(MaxQueuedBytes)} must be positive, but is {MaxQueuedBytes}.",
        { NearCache.Capacity: < 0 } => $"NearCache.Capacity must be zero or more, but is {NearCache.Capacity}.",
        _ => CheckWait(Timeout, nameof(Timeout))
            ?? CheckWait(LoadFallbackTimeout, nameof(LoadFallbackTimeout))
            ?? CheckWait(LoadLease, nameof(LoadLease))
            ?? CheckWait(LoadStallTimeout, nameof(LoadStallTimeout))
            ?? CheckWait(NearCache.Lease, "NearCache.Lease"),
    };

    private static string? CheckWait(TimeSpan wait, string name) =>
        wait.TotalMilliseconds < 10 || wait > LongestWait ? $"{name} must be from 10 ms to 1 day, but is {wait}." : null;
}
