namespace Orleans.AdaptiveCache.Memory.Benchmarks;

/// <summary>Numbered keys of 19 bytes.</summary>
internal static class Keys
{
    public const int Length = 19;

    private const int Callers = 8;
    private const int MaxBatchKeys = 250;
    private const int MaxBatchBytes = 256 << 10;

    public static string Of(long number) => $"item:{number:D14}";

    /// <summary>Hands a range of keys to several callers in batches, which are shorter where the values are large.</summary>
    public static Task ForBatchesAsync(long first, int count, int valueBytes, Func<string[], Task> call)
    {
        var length = Math.Clamp(MaxBatchBytes / valueBytes, 1, MaxBatchKeys);
        var batches = (count + length - 1) / length;
        return Parallel.ForAsync(0, batches, new ParallelOptions { MaxDegreeOfParallelism = Callers }, async (batch, _) =>
        {
            var offsets = Enumerable.Range(batch * length, Math.Min(length, count - (batch * length)));
            await call([.. offsets.Select(offset => Of(first + offset))]);
        });
    }
}
