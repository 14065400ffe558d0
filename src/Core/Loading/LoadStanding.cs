namespace Orleans.AdaptiveCache.Loading;

/// <summary>Where a load stands in its <see cref="LoadTable{TKey, TResult}"/>.</summary>
internal enum LoadStanding
{
    /// <summary>New callers join it, and its value may be cached.</summary>
    Current,

    /// <summary>It runs on for those who already wait for it, and its value is not cached.</summary>
    Overtaken,

    /// <summary>The table has forgotten it: its loader has ended, or has been cancelled.</summary>
    Forgotten,
}
