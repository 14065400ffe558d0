using System.Diagnostics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>Reads text of 4 to 16 characters as four overlapping words, which hash and compare without a branch on its length.</summary>
/// <remarks>
/// Keys such as <c>user:123</c> vary in length, and general routines spend most of their time on mispredicting it. The first
/// and the last word lie at the ends, and the other two a third of the way in from each, which leaves no gap.
/// </remarks>
internal static class ShortText
{
    private const int CharsPerWord = sizeof(ulong) / sizeof(char);

    public static bool Fits(int length) => (uint)(length - CharsPerWord) <= 3 * CharsPerWord;

    /// <summary>Compares two texts of the same length, which <see cref="Fits"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static bool AreEqual(ReadOnlySpan<char> left, ReadOnlySpan<char> right)
    {
        var last = LastStart(left);
        var third = ThirdOf(last);
        var difference = WordAt(left, 0) ^ WordAt(right, 0);
        difference |= WordAt(left, last) ^ WordAt(right, last);
        difference |= WordAt(left, third) ^ WordAt(right, third);
        difference |= WordAt(left, last - third) ^ WordAt(right, last - third);
        return difference == 0;
    }

    /// <summary>Mixes a text whose length <see cref="Fits"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static ulong Mix(ReadOnlySpan<char> text, in HashSeed seed)
    {
        var last = LastStart(text);
        var third = ThirdOf(last);
        return seed.Mix(WordAt(text, 0), WordAt(text, third), WordAt(text, last - third), WordAt(text, last)) + (uint)text.Length;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static nuint LastStart(ReadOnlySpan<char> text) => (uint)(text.Length - CharsPerWord);

    // A third, rounded, for any start up to 12. It takes fewer instructions than a division.
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static nuint ThirdOf(nuint last) => ((last * 11) + 16) >> 5;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static ulong WordAt(ReadOnlySpan<char> text, nuint start)
    {
        Debug.Assert(start + CharsPerWord <= (nuint)text.Length, "The word would lie outside the text.");
        return Unsafe.ReadUnaligned<ulong>(ref Unsafe.As<char, byte>(ref Unsafe.Add(ref MemoryMarshal.GetReference(text), start)));
    }
}
