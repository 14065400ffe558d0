using System.Runtime.CompilerServices;

namespace Orleans.AdaptiveCache.Policies.Structures;

/// <summary>A base-2 logarithm read off the bits of a float: exact at powers of two and linear between them.</summary>
internal static class FastLog
{
    private const int MantissaBits = 23;
    private const int BitsOfOne = 0x3F80_0000;

    /// <returns>The logarithm in fixed point, rounded down.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static int Of(float value, int fractionBits) =>
        (BitConverter.SingleToInt32Bits(value) - BitsOfOne) >> (MantissaBits - fractionBits);

    public static float Inverse(int logarithm, int fractionBits) =>
        BitConverter.Int32BitsToSingle((logarithm << (MantissaBits - fractionBits)) + BitsOfOne);
}
