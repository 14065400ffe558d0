namespace Orleans.AdaptiveCache;

/// <summary>A page of a partition's keys, values or entries.</summary>
[GenerateSerializer, Alias("adaptive-cache.page`1")]
public sealed class CachePage<T>
{
    /// <summary>What this page holds.</summary>
    [Id(0)]
    public required IReadOnlyList<T> Items { get; init; }

    /// <summary>The cursor of the next page, or null after the last.</summary>
    [Id(1)]
    public long? NextCursor { get; init; }
}
