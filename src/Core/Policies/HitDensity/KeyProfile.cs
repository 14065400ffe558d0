using System.Runtime.CompilerServices;
using Orleans.AdaptiveCache.Policies.Structures;

namespace Orleans.AdaptiveCache.Policies.HitDensity;

/// <summary>A key's past in two bytes: how often it has been used, and how far apart. Keys with like profiles form a class.</summary>
/// <param name="Frequency">Its uses, each fading with time, in eighths. Zero marks an empty record.</param>
/// <param name="Gap">
/// The running mean of the logarithm of the time before each read, in eighths of an octave, from <see cref="One"/> upward. A key that
/// has no such time yet has its class here. The top bit is <see cref="IsAbsent"/>.
/// </param>
internal readonly record struct KeyProfile(byte Frequency, byte Gap)
{
    /// <summary>The class of keys that were loaded after a miss, and not read since.</summary>
    public const int LoadedClass = 0;

    /// <summary>The class of keys that were set without being asked for, and never read.</summary>
    public const int WrittenClass = 1;

    /// <summary>The same, for keys that came in a long run of such sets. One bulk load would drown what the others teach.</summary>
    public const int BulkWrittenClass = 2;

    /// <summary>The other classes follow from here: for each gap class, each frequency class.</summary>
    public const int FirstReusedClass = 3;

    public const int FrequencyClasses = 6;

    /// <summary>One for each octave from a sixteenth of a capacity upward.</summary>
    public const int GapClasses = 8;

    public const int Classes = FirstReusedClass + (GapClasses * FrequencyClasses);
    public const int One = 8;

    private const int AbsentBit = 0x80;
    private const int ShortestGapOctave = -4;
    private const int LongestGap = 13 * One;

    // In fifths: the latest gap counts for two, the earlier ones together for three.
    private const int LatestGapWeight = 2;

    // Frequency classes begin at 2, 3.3, 5.3, 8.6 and 14 uses.
    private static readonly byte[] FrequencyClassOf =
        Tabulate(eighths => (int)Math.Clamp((Math.Log2((double)eighths / One) - 0.3) / 0.7, 0, FrequencyClasses - 1));

    private static readonly byte[] FirstClassOfGap = Tabulate(gap =>
        (gap & ~AbsentBit) < One ? gap & ~AbsentBit : ClassOf(Math.Min((gap & ~AbsentBit) / One, GapClasses) - 1, frequencyClass: 0));

    public static KeyProfile Loaded => new(One, LoadedClass);

    public static KeyProfile Written => new(One, WrittenClass);

    public static KeyProfile BulkWritten => new(One, BulkWrittenClass);

    /// <summary>A key that was asked for, and has never been set.</summary>
    public static KeyProfile OnlyMissed => new(1, LoadedClass | AbsentBit);

    public bool IsEmpty => Frequency == 0;

    /// <summary>Whether the key has missed, been removed or expired since it was last set or hit. Its wait has then been counted.</summary>
    public bool IsAbsent => Gap >= AbsentBit;

    public KeyProfile AsAbsent => this with { Gap = (byte)(Gap | AbsentBit) };

    public int Class
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get
        {
            // The mask is all ones for a key that has been reused. A branch here could not be predicted.
            int first = FirstClassOfGap[Gap];
            return first + (FrequencyClassOf[Frequency] & ((FirstReusedClass - 1 - first) >> 31));
        }
    }

    public static int ClassOf(int gapClass, int frequencyClass) => FirstReusedClass + (gapClass * FrequencyClasses) + frequencyClass;

    public static bool IsMostFrequent(int keyClass) => (keyClass - FirstReusedClass) % FrequencyClasses == FrequencyClasses - 1;

    /// <summary>The middle of a gap class, in capacities.</summary>
    public static double TypicalGap(int gapClass) => Math.Pow(2, ShortestGapOctave + gapClass + 0.5);

    /// <summary>A guess for a key of which only a count is known.</summary>
    public static KeyProfile FromCount(int uses) => uses <= 1 ? Loaded : new((byte)(uses * One), EncodeGap(1));

    /// <param name="gap">The time since the previous use, in capacities.</param>
    /// <param name="fading">The share of the frequency that is left after that time.</param>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public KeyProfile AfterRead(float gap, float fading)
    {
        var latest = EncodeGap(gap);
        var earlier = Gap & ~AbsentBit;
        var mean = earlier < One ? latest : ((LatestGapWeight * latest) + ((5 - LatestGapWeight) * earlier) + 2) / 5;
        return new KeyProfile(FrequencyAfterUse(fading), (byte)mean);
    }

    /// <summary>A write says nothing about the time between reads.</summary>
    public KeyProfile AfterWrite(float fading) => new(FrequencyAfterUse(fading), Gap);

    private static byte[] Tabulate(Func<int, int> valueOf) => [.. Enumerable.Range(0, 256).Select(index => (byte)valueOf(index))];

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static byte EncodeGap(float gap) =>
        (byte)Math.Clamp(FastLog.Of(gap, fractionBits: 3) + ((1 - ShortestGapOctave) * One), One, LongestGap);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private byte FrequencyAfterUse(float fading) =>
        (byte)Math.Min(byte.MaxValue, One + float.ConvertToIntegerNative<int>((Frequency * fading) + 0.5f));
}
