using System.Diagnostics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics.X86;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>Text of 4 to 16 characters as four overlapping words, which hash and compare without a branch on its length.</summary>
/// <remarks>Keys such as <c>user:123</c> vary in length, and general routines spend most of their time on mispredicting it.</remarks>
internal readonly struct ShortText
{
    private const int CharsPerWord = sizeof(ulong) / sizeof(char);

    private readonly ulong _first;
    private readonly ulong _second;
    private readonly ulong _third;
    private readonly ulong _last;

    /// <param name="text">Text whose length <see cref="Fits"/>.</param>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public ShortText(ReadOnlySpan<char> text)
    {
        Debug.Assert(Fits(text.Length), "The words would lie outside the text.");

        // The middle words lie a third of the way in from each end, which leaves no gap.
        var last = (uint)(text.Length - CharsPerWord);
        var third = (last + 1) / 3;
        (_first, _second, _third, _last) = (WordAt(text, 0), WordAt(text, third), WordAt(text, last - third), WordAt(text, last));
    }

    public static bool Fits(int length) => (uint)(length - CharsPerWord) <= 3 * CharsPerWord;

    /// <summary>Compares with text of the same length.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool Matches(ShortText other) => ((_first ^ other._first) | (_second ^ other._second) | (_third ^ other._third) | (_last ^ other._last)) == 0;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public uint Hash(int length, in Masks masks)
    {
        var sum = Fold(_first ^ masks.First, _second ^ masks.Second) + Fold(_third ^ masks.Third, _last ^ masks.Last) + (uint)length;
        return (uint)((sum * 0x9FB2_1C65_1E98_DF25) >> 32);
    }

    // Unchecked: the constructor reads no word that starts after the last.
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static ulong WordAt(ReadOnlySpan<char> text, uint start) =>
        Unsafe.ReadUnaligned<ulong>(ref Unsafe.As<char, byte>(ref Unsafe.Add(ref MemoryMarshal.GetReference(text), start)));

    // On x64, BigMul returns its low half through memory, which is slower than multiplying twice.
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static ulong Fold(ulong left, ulong right) =>
        (Bmi2.X64.IsSupported ? Bmi2.X64.MultiplyNoFlags(left, right) : Math.BigMul(left, right, out _)) ^ (left * right);

    /// <summary>A form of the seed for each word, so that nobody who lacks it can zero a product.</summary>
    public readonly struct Masks(ulong seed)
    {
        public ulong First { get; } = seed;

        public ulong Second { get; } = seed * 0x9E37_79B9_7F4A_7C15;

        public ulong Third { get; } = seed * 0xD6E8_FEB8_6659_FD93;

        public ulong Last { get; } = seed * 0xA24B_AED4_963E_E407;
    }
}
