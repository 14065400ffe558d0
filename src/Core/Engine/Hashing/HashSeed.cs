using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics.X86;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>A cache's secret, and the mixing of words with it.</summary>
/// <remarks>
/// Words are masked, multiplied, and the halves of the product folded together. Both factors depend on the seed, so whoever
/// lacks it can neither zero a product nor choose a difference between keys that survives it.
/// </remarks>
internal readonly struct HashSeed(long seed)
{
    private readonly ulong _first = (ulong)seed;
    private readonly ulong _second = (ulong)seed * 0x9E37_79B9_7F4A_7C15;
    private readonly ulong _third = (ulong)seed * 0xD6E8_FEB8_6659_FD93;
    private readonly ulong _fourth = (ulong)seed * 0xA24B_AED4_963E_E407;

    public long Value => (long)_first;

    /// <summary>Narrows a mixed word to a hash, each bit of which depends on much of it.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static uint Finish(ulong mixed) => (uint)((mixed * 0x9FB2_1C65_1E98_DF25) >> 32);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public ulong Mix(ulong first, ulong second = 0) => Fold(first ^ _first, second ^ _second);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public ulong Mix(ulong first, ulong second, ulong third, ulong fourth) => Mix(first, second) + Fold(third ^ _third, fourth ^ _fourth);

    // On x64, BigMul returns its low half through memory, which is slower than multiplying twice.
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static ulong Fold(ulong left, ulong right) =>
        (Bmi2.X64.IsSupported ? Bmi2.X64.MultiplyNoFlags(left, right) : Math.BigMul(left, right, out _)) ^ (left * right);
}
