namespace Orleans.AdaptiveCache.Stores;

/// <summary>What the store held for a key, as a caller who waited for the read gets it.</summary>
internal readonly record struct StoreAnswer<TValue>(ReadOutcome Outcome)
{
    /// <summary>Gets the value that was found.</summary>
    public TValue Value { get; init; } = default!;

    /// <summary>Gets the stored bytes, if the key is missing only because they could not be decoded.</summary>
    public byte[]? Undecoded { get; init; }

    public long Version { get; init; }

    public string[] Tags { get; init; } = [];

    public Lifetime Lifetime { get; init; }

    /// <summary>Gets whether the key has been written since the read began, so that the answer is about the past.</summary>
    public bool IsOvertaken { get; init; }
}
