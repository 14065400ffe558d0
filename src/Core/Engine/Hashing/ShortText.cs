using System.Diagnostics;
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
        Debug.Assert(Fits(text.Length), "The words would lie outside the text.");

        // The middle words lie a third of the way in from each end, which leaves no gap.
        var last = (uint)(text.Length - CharsPerWord);
        var third = (last + 1) / 3;
        _first = WordAt(text, 0);
        _second = WordAt(text, third);
        _third = WordAt(text, last - third);
        _last = WordAt(text, last);
    }

    public static bool Fits(int length) => (uint)(length - CharsPerWord) <= 3 * CharsPerWord;

    /// <summary>Compares with text of the same length.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool Matches(ShortText other) =>
        ((_first ^ other._first) | (_second ^ other._second) | (_third ^ other._third) | (_last ^ other._last)) == 0;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public ulong Mix(in HashSeed seed) => seed.Mix(_first, _second, _third, _last);

    // Unchecked: the constructor reads no word that starts after the last.
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static ulong WordAt(ReadOnlySpan<char> text, uint start) =>
        Unsafe.ReadUnaligned<ulong>(ref Unsafe.As<char, byte>(ref Unsafe.Add(ref MemoryMarshal.GetReference(text), start)));
}
