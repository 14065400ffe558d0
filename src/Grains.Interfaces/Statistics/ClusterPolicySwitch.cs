namespace Orleans.AdaptiveCache;

/// <summary>A change of the active policy.</summary>
[GenerateSerializer, Immutable, Alias("adaptive-cache.switch-statistics")]
public sealed record ClusterPolicySwitch
{
    /// <summary>Counts the switches from 1.</summary>
    [Id(0)]
    public long Number { get; init; }

    /// <summary>When it was decided.</summary>
    [Id(1)]
    public DateTimeOffset Time { get; init; }

    /// <summary>How many requests had been observed by then.</summary>
    [Id(2)]
    public long Requests { get; init; }

    /// <summary>The policy before.</summary>
    [Id(3)]
    public required string From { get; init; }

    /// <summary>The policy after.</summary>
    [Id(4)]
    public required string To { get; init; }

    /// <summary>Why, in a sentence.</summary>
    [Id(5)]
    public required string Reason { get; init; }
}
