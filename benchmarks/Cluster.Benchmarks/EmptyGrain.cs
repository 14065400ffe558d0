namespace Orleans.AdaptiveCache.Cluster.Benchmarks;

/// <summary>Shows what an Orleans call costs before any cache is involved.</summary>
public interface IEmptyGrain : IGrainWithIntegerKey
{
    ValueTask CallAsync();
}

public sealed class EmptyGrain : Grain, IEmptyGrain
{
    public ValueTask CallAsync() => default;
}
