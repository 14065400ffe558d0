namespace Orleans.AdaptiveCache.Stores;

/// <summary>A writer's claim on part of a cache. Once a store has seen a token, it refuses lower ones of the same name.</summary>
/// <param name="Name">What is claimed, unique within a cache.</param>
/// <param name="Token">A number, never negative, that is higher for later writers.</param>
public readonly record struct StoreFence(string Name, long Token)
{
    /// <summary>Gets how long a store remembers a fence, at least, after the last write that carried it.</summary>
    public static TimeSpan Retention { get; } = TimeSpan.FromDays(7);
}
