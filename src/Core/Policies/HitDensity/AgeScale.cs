using System.Runtime.CompilerServices;
using Orleans.AdaptiveCache.Policies.Structures;

namespace Orleans.AdaptiveCache.Policies.HitDensity;

/// <summary>Sorts ages, counted in accesses, into half-octave buckets from 1/128 to about 1,000 capacities.</summary>
/// <param name="entries">How many entries the cache holds when full. That many accesses are called one capacity.</param>
internal readonly struct AgeScale(float entries)
{
    public const int Buckets = 32;

    private const float UnitsPerCapacity = 64;

    private static readonly float[] Widths = [.. Enumerable.Range(0, Buckets).Select(bucket => StartOf(bucket + 1) - StartOf(bucket))];

    private readonly float _unitsPerAccess = UnitsPerCapacity / entries;

    public float Entries { get; } = entries;

    /// <summary>Where a bucket begins, in capacities.</summary>
    public static float StartOf(int bucket) => (FastLog.Inverse(bucket, fractionBits: 1) - 1) / UnitsPerCapacity;

    public static float WidthOf(int bucket) => Widths[bucket];

    public static float MiddleOf(int bucket) => (StartOf(bucket) + StartOf(bucket + 1)) / 2;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int BucketOf(uint age) => Math.Min(Buckets - 1, FastLog.Of(((long)age * _unitsPerAccess) + 1, fractionBits: 1));

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public float ToCapacities(uint age) => (long)age * _unitsPerAccess * (1 / UnitsPerCapacity);
}
