namespace Orleans.AdaptiveCache;

/// <summary>What is left of an entry's life, in a form that means the same on another machine. Null is "never".</summary>
/// <param name="Remaining">The time until it expires if nobody reads it.</param>
/// <param name="Sliding">The time that each read grants it.</param>
/// <param name="Limit">The time until it expires however often it is read.</param>
internal readonly record struct Lifetime(TimeSpan? Remaining, TimeSpan? Sliding, TimeSpan? Limit)
{
    /// <summary>
    /// Gets whether the read that returned this barely moved a sliding expiry. A copy of the expiry that skips such
    /// renewals is never behind by more than 1/32 of the window.
    /// </summary>
    public bool IsMinorRenewal { get; init; }
}
