namespace Orleans.AdaptiveCache.Diagnostics;

/// <summary>What <see cref="CacheMetrics"/> reads from a cache when it is scraped.</summary>
internal interface IMeasuredCache
{
    string ActivePolicy { get; }

    long SwitchCount { get; }

    /// <summary>Totals since creation: unlike the public statistics, a reset does not turn them back.</summary>
    CacheStatistics ReadTotals();
}
