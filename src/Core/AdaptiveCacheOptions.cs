using System.Diagnostics.Metrics;
using Microsoft.Extensions.Logging;

namespace Orleans.AdaptiveCache;

/// <summary>
/// The settings of an <see cref="AdaptiveCache{TKey, TValue}"/>, read once when it is created. Only the capacity is required.
/// </summary>
/// <typeparam name="TKey">The type of the keys.</typeparam>
/// <typeparam name="TValue">The type of the values.</typeparam>
public sealed class AdaptiveCacheOptions<TKey, TValue>
    where TKey : notnull
{
    /// <summary>Gets or sets the name that tags the cache's metrics and logs.</summary>
    public string? Name { get; set; }

    /// <summary>Gets or sets the most entries to hold or, with a <see cref="Weigher"/>, the most that they may weigh.</summary>
    public long Capacity { get; set; }

    /// <summary>Gets or sets what weighs an entry, once, when it is set. A weight of 0 counts as 1; a negative one is an error.</summary>
    public Func<TKey, TValue, int>? Weigher { get; set; }

    /// <summary>Gets or sets what compares keys. Leaving it unset is fastest.</summary>
    public IEqualityComparer<TKey>? Comparer { get; set; }

    /// <summary>Gets or sets the expiration of entries that are set without one. By default they never expire.</summary>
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
    /// Gets or sets what is called, exactly once and never under a lock, for each value that leaves. It runs on the
    /// thread that caused the removal, or on a timer for expiry. An exception from it is logged and goes no further.
    /// </summary>
    /// <remarks>
    /// It may dispose the value: it never gets an object that is still cached under that key. It also gets a value that
    /// a get-or-create or get-or-add took but could not keep, though not one for which a set or try-add answered false.
    /// </remarks>
    public Action<TKey, TValue, RemovalCause>? OnRemoved { get; set; }

    /// <summary>Gets or sets how the eviction policy is chosen.</summary>
    public AdaptationOptions Adaptation { get; set; } = new();

    /// <summary>
    /// Gets or sets whether to run four more shadows, which give <see cref="AdaptationStatus.CapacityEstimates"/> and slow misses down.
    /// </summary>
    public bool EstimateCapacities { get; set; }

    /// <summary>Gets or sets the source of time.</summary>
    public TimeProvider TimeProvider { get; set; } = TimeProvider.System;

    /// <summary>Gets or sets what creates the cache's meter. By default one meter serves the whole process.</summary>
    public IMeterFactory? MeterFactory { get; set; }

    /// <summary>Gets or sets where failures go that no caller sees: those of callbacks, policies and background refreshes.</summary>
    public ILogger? Logger { get; set; }

    internal string NameOrDefault => Name ?? "default";

    internal void Validate()
    {
        ArgumentOutOfRangeException.ThrowIfLessThan(Capacity, 1);
        ArgumentNullException.ThrowIfNull(TimeProvider);
        ArgumentNullException.ThrowIfNull(Adaptation);
        if (ExpirationJitter is not (>= 0 and < 1))
        {
            throw new ArgumentException($"{nameof(ExpirationJitter)} must be from 0 to below 1, but is {ExpirationJitter}.");
        }

        if (RefreshAhead is not (null or (> 0 and < 1)))
        {
            throw new ArgumentException($"{nameof(RefreshAhead)} must be between 0 and 1, but is {RefreshAhead}.");
        }

        if (StaleOnFailure <= TimeSpan.Zero)
        {
            throw new ArgumentException($"{nameof(StaleOnFailure)} must be positive, but is {StaleOnFailure}.");
        }

        if (Expiration.TimeToLive <= TimeSpan.Zero)
        {
            throw new ArgumentException($"The default time to live must be positive, but is {Expiration.TimeToLive}.");
        }

        Adaptation.Validate(isWeighted: Weigher is not null);
    }
}
