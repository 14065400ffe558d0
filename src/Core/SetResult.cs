namespace Orleans.AdaptiveCache;

/// <summary>What a set did.</summary>
/// <param name="Stored">
/// False only for a value that outweighs the whole capacity or has already expired. The key's old value is gone either way.
/// </param>
/// <param name="Evicted">How many other entries were evicted to make room.</param>
public readonly record struct SetResult(bool Stored, int Evicted);
