namespace Orleans.AdaptiveCache.Loading;

/// <summary>The latest removals by tag, for loads that learn their tags only when they end. Not thread-safe.</summary>
/// <remarks>It keeps hashes, and only so many. Either can only make a tag count as removed, which costs one more load.</remarks>
internal sealed class TagRemovals
{
    public const int Remembered = 4096;

    /// <summary>The position of a load that began where this log could not see it.</summary>
    public const long Unknown = -Remembered - 1;

    private int[]? _hashes;

    /// <summary>How many removals there have been. A load notes this when it begins.</summary>
    public long Position { get; private set; }

    public void Add(string tag)
    {
        _hashes ??= new int[Remembered];
        _hashes[Position++ % Remembered] = HashOf(tag);
    }

    public bool MayInclude(IEnumerable<string> tags, long since)
    {
        var count = Position - since;
        if (count is 0 or > Remembered)
        {
            return count > 0;
        }

        var start = (int)(since % Remembered);
        var untilEnd = (int)Math.Min(count, Remembered - start);
        return tags.Select(HashOf).Any(
            hash => _hashes.AsSpan(start, untilEnd).Contains(hash) || _hashes.AsSpan(0, (int)count - untilEnd).Contains(hash));
    }

    private static int HashOf(string tag) => tag.GetHashCode(StringComparison.Ordinal);
}
