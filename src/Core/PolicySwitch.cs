namespace Orleans.AdaptiveCache;

/// <summary>A change of the active policy.</summary>
/// <param name="Number">Its place among the cache's switches, from 1.</param>
/// <param name="Time">When it was decided.</param>
/// <param name="Requests">How many reads the race had seen by then.</param>
/// <param name="From">The policy before.</param>
/// <param name="To">The policy after.</param>
/// <param name="Reason">Why, in a sentence for people.</param>
public sealed record PolicySwitch(long Number, DateTimeOffset Time, long Requests, string From, string To, string Reason);
