namespace Orleans.AdaptiveCache.Loading;

/// <summary>What a load that has ended means for a caller.</summary>
internal enum LoadAnswer
{
    Value,

    /// <summary>A bulk loader had no value for the key. That answers another bulk call, but not one that must return a value.</summary>
    Absent,

    /// <summary>The caller must start over, for example because it may have joined after one of the value's tags was removed.</summary>
    AskAgain,
}
