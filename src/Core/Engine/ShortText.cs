using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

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
        // The middle words lie a third of the way in from each end, which leaves no gap.
        var last = text.Length - CharsPerWord;
        var third = (int)((uint)(last + 1) / 3);
        (_first, _second, _third, _last) = (WordAt(text, 0), WordAt(text, third), WordAt(text, last - third), WordAt(text, last));
    }

    public static bool Fits(int length) => (uint)(length - CharsPerWord) <= 3 * CharsPerWord;

    /// <summary>Compares with text of the same length.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool Matches(ShortText other) => ((_first ^ other._first) | (_second ^ other._second) | (_third ^ other._third) | (_last ^ other._last)) == 0;

    /// <summary>Every word is masked with a form of the seed, so that nobody who lacks it can zero a product.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public uint Hash(int length, ulong seed)
    {
        var front = Fold(_first ^ seed, _second ^ (seed * 0x9E37_79B9_7F4A_7C15));
        var back = Fold(_third ^ (seed * 0xD6E8_FEB8_6659_FD93), _last ^ (seed * 0xA24B_AED4_963E_E407));
        return (uint)Fold(front + back + (ulong)length, 0x9FB2_1C65_1E98_DF25);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static ulong WordAt(ReadOnlySpan<char> text, int start) =>
        Unsafe.ReadUnaligned<ulong>(ref Unsafe.As<char, byte>(ref MemoryMarshal.GetReference(text.Slice(start, CharsPerWord))));

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static ulong Fold(ulong left, ulong right) => Math.BigMul(left, right, out var low) ^ low;
}
