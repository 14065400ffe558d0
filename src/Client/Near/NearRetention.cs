namespace Orleans.AdaptiveCache.Near;

/// <summary>For how long a call wants its result kept as a near copy, within the maximum age.</summary>
/// <param name="AtMost">The longest that the copy may last.</param>
/// <param name="Margin">How long before the entry expires the copy must be gone, so that the partition can ask for a refresh.</param>
internal readonly record struct NearRetention(TimeSpan AtMost, TimeSpan Margin = default)
{
    public static NearRetention None => new(TimeSpan.Zero);

    public static NearRetention Full => new(TimeSpan.MaxValue);

    public bool IsWanted => AtMost > TimeSpan.Zero;
}
