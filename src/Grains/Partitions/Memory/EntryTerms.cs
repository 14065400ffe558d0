namespace Orleans.AdaptiveCache.Partitions.Memory;

/// <summary>An entry's version and the times that govern it, in ticks of its partition's clock.</summary>
/// <param name="Version">Its version.</param>
/// <param name="ExpiresAt">When it leaves if nobody reads it.</param>
/// <param name="Limit">When it leaves however often it is read.</param>
/// <param name="Sliding">The time that each read grants it, or zero.</param>
/// <param name="StaleFor">How long before <paramref name="Limit"/> it expires, to be kept only for callers whose loader fails.</param>
/// <param name="RefreshWithin">How long before it expires a get-or-create should refresh it, or zero.</param>
internal readonly record struct EntryTerms(
    long Version,
    long ExpiresAt = EntryTerms.Never,
    long Limit = EntryTerms.Never,
    long Sliding = 0,
    long StaleFor = 0,
    long RefreshWithin = 0)
{
    public const long Never = long.MaxValue;
}
