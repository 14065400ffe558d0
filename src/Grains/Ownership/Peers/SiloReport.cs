using Orleans.AdaptiveCache.Selection;

namespace Orleans.AdaptiveCache.Peers;

/// <summary>What a silo's partitions of one cache have counted since it started. Totals, so a lost report loses nothing.</summary>
[GenerateSerializer, Immutable, Alias("adaptive-cache.report")]
internal sealed record SiloReport
{
    /// <summary>Counts the silo's reports, so that a late or repeated one can be told.</summary>
    [Id(0)]
    public long Sequence { get; init; }

    [Id(1)]
    public required RaceTotals Race { get; init; }

    [Id(2)]
    public required SiloStatistics Silo { get; init; }

    [Id(3)]
    public PartitionStatistics[] Partitions { get; init; } = [];

    [Id(4)]
    public DecisionNumber Decided { get; init; }

    /// <summary>The silo's decision, if it outranks the coordinator's.</summary>
    [Id(5)]
    public Decision? Later { get; init; }

    /// <summary>The silo's setting, which during a rolling restart is not the same on all.</summary>
    [Id(6)]
    public int Backups { get; init; }
}

/// <summary>The engine's race counts, on the wire.</summary>
[GenerateSerializer, Immutable, Alias("adaptive-cache.race-totals")]
internal sealed record RaceTotals(
    [property: Id(0)] long Requests,
    [property: Id(1)] long Misses,
    [property: Id(2)] long SampledRequests,
    [property: Id(3)] long[] CandidateMisses,
    [property: Id(4)] long[] SizingMisses,
    [property: Id(5)] long SampledEntries,
    [property: Id(6)] string Candidates,
    [property: Id(7)] long[]? CandidateSavings = null)
{
    public static RaceTotals Of(RaceCounts race, string candidates) => new(
        race.Requests,
        race.Misses,
        race.SampledRequests,
        race.CandidateMisses,
        race.SizingMisses,
        race.SampledEntries,
        candidates,
        race.CandidateSavings);

    public RaceCounts ToCounts() =>
        new(Requests, Misses, SampledRequests, CandidateMisses, SizingMisses, SampledEntries) { CandidateSavings = CandidateSavings ?? [] };
}
