namespace Orleans.AdaptiveCache;

/// <summary>What a read found. The default is a miss.</summary>
/// <typeparam name="T">The type of the value.</typeparam>
public readonly record struct CacheLookup<T>
{
    internal CacheLookup(T value, long version)
    {
        Found = true;
        Value = value;
        Version = version;
    }

    /// <summary>Gets whether the key had a value, which may be a cached null.</summary>
    public bool Found { get; }

    /// <summary>Gets the value, or the type's default after a miss.</summary>
    public T? Value { get; }

    /// <summary>
    /// Gets a number that changes with every write of the key, for a compare-and-set; zero after a miss, and in-process.
    /// </summary>
    public long Version { get; }
}
