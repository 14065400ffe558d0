namespace Orleans.AdaptiveCache.Ownership;

/// <summary>A silo that has answered a survey with a partition.</summary>
/// <param name="Silo">Its address.</param>
/// <param name="IsAfterFirstRelease">
/// Whether it may be asked for a chunk twice. This comes from its answer, because Orleans has no manifest of a silo that is leaving or
/// dead.
/// </param>
internal sealed record PartitionHolder(SiloAddress Silo, bool IsAfterFirstRelease);
