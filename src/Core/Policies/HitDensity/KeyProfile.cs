using System.Runtime.CompilerServices;
using Orleans.AdaptiveCache.Policies.Structures;

namespace Orleans.AdaptiveCache.Policies.HitDensity;

/// <summary>A key's past in two bytes: how often it has been used, and how far apart. Keys with like profiles form a class.</summary>
/// <param name="Frequency">Its uses, each fading with time, in eighths. Zero marks an empty record.</param>
/// <param name="Gap">The running mean of the logarithm of the time between its uses, in eighths of an octave; zero after one use.</param>
internal readonly record struct KeyProfile(byte Frequency, byte Gap)
{
    public const int FrequencyClasses = 6;

    /// <summary>Keys used once, then one class for each octave from a sixteenth of a capacity upward.</summary>
    public const int GapClasses = 9;

    public const int Classes = GapClasses * FrequencyClasses;
    public const int One = 8;

    private const int ShortestGapOctave = -4;
    private const int LongestGap = 13 * One;

    // In fifths: the latest gap counts for two, the earlier ones together for three.
    private const int LatestGapWeight = 2;

    // Frequency classes begin at 2, 3.3, 5.3, 8.6 and 14 uses.
    private static readonly byte[] FrequencyClassOf =
        [.. Enumerable.Range(0, 256).Select(eighths => (byte)Math.Clamp((Math.Log2((double)eighths / One) - 0.3) / 0.7, 0, FrequencyClasses - 1))];

    private static readonly byte[] FirstClassOfGap = [.. Enumerable.Range(0, 256).Select(gap => (byte)(Math.Min(gap / One, GapClasses - 1) * FrequencyClasses))];

    public static KeyProfile UsedOnce => new(One, 0);

    public bool IsEmpty => Frequency == 0;

    public int Class
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get => FirstClassOfGap[Gap] + FrequencyClassOf[Frequency];
    }

    public static bool IsMostFrequent(int keyClass) => keyClass % FrequencyClasses == FrequencyClasses - 1;

    /// <summary>The middle of a gap class, in capacities.</summary>
    public static double TypicalGap(int gapClass) => Math.Pow(2, ShortestGapOctave + gapClass - 0.5);

    /// <summary>A guess for a key of which only a count is known.</summary>
    public static KeyProfile FromCount(int uses) => uses <= 1 ? UsedOnce : new((byte)(uses * One), EncodeGap(1));

    /// <param name="gap">The time since the previous use, in capacities.</param>
    /// <param name="fading">The share of the frequency that is left after that time.</param>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public KeyProfile AfterUse(float gap, float fading)
    {
        var latest = EncodeGap(gap);
        return new(
            (byte)Math.Min(byte.MaxValue, One + float.ConvertToIntegerNative<int>((Frequency * fading) + 0.5f)),
            Gap == 0 ? latest : (byte)(((LatestGapWeight * latest) + ((5 - LatestGapWeight) * Gap) + 2) / 5));
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static byte EncodeGap(float gap) => (byte)Math.Clamp(FastLog.Of(gap, fractionBits: 3) + ((1 - ShortestGapOctave) * One), One, LongestGap);
}
