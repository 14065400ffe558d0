using System.IO.Hashing;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>Mixes all of a key with the seed, so that keys which are equal by default give the same word.</summary>
/// <remarks>
/// <see cref="object.GetHashCode"/> folds a key to 32 bits in a way that everybody knows, and no seed can part keys that have
/// collided there: all longs with equal halves, say. So it is used only for types that fit in 32 bits or define their own equality.
/// </remarks>
internal static class KeyDigest
{
    // The JIT keeps only the branch for T, and boxes nothing.
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static ulong Of<T>(T key, in HashSeed seed)
    {
        if (!typeof(T).IsValueType)
        {
            return OfReference(key, seed);
        }

        if (typeof(T) == typeof(double))
        {
            return OfDouble(Unsafe.BitCast<T, double>(key), seed);
        }

        if (typeof(T).IsPrimitive || typeof(T).IsEnum || typeof(T) == typeof(TimeSpan) || typeof(T) == typeof(TimeOnly))
        {
            var isWide = Unsafe.SizeOf<T>() == sizeof(ulong);
            return seed.Mix(isWide ? Unsafe.BitCast<T, ulong>(key) : (uint)EqualityComparer<T>.Default.GetHashCode(key!));
        }

        if (typeof(T) == typeof(Guid) || typeof(T) == typeof(Int128) || typeof(T) == typeof(UInt128))
        {
            return OfWide(Unsafe.BitCast<T, UInt128>(key), seed);
        }

        if (typeof(T) == typeof(DateTime))
        {
            return seed.Mix((ulong)Unsafe.BitCast<T, DateTime>(key).Ticks);
        }

        if (typeof(T) == typeof(DateTimeOffset))
        {
            return seed.Mix((ulong)Unsafe.BitCast<T, DateTimeOffset>(key).UtcTicks);
        }

        return typeof(T) == typeof(decimal) ? OfDecimal(Unsafe.BitCast<T, decimal>(key), seed) : OfOther(key, seed);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static ulong OfText(ReadOnlySpan<char> text, in HashSeed seed) =>
        ShortText.Fits(text.Length) ? ShortText.Mix(text, seed) : XxHash3.HashToUInt64(MemoryMarshal.AsBytes(text), seed.Value);

    private static ulong OfReference<T>(T key, in HashSeed seed) => key switch
    {
        null => 0,
        string text => OfText(text, seed),
        long number => Of(number, seed),
        ulong number => Of(number, seed),
        Guid guid => Of(guid, seed),
        _ => OfOther(key, seed),
    };

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static ulong OfOther<T>(T key, in HashSeed seed) =>
        FieldDigest<T>.Compiled is { } ofFields && (typeof(T).IsValueType || key!.GetType() == typeof(T))
            ? ofFields(key, seed)
            : seed.Mix((uint)EqualityComparer<T>.Default.GetHashCode(key!));

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static ulong OfWide(UInt128 bits, in HashSeed seed) => seed.Mix((ulong)bits, (ulong)(bits >> 64));

    // Both zeros are equal, and so are all NaNs.
    private static ulong OfDouble(double key, in HashSeed seed) =>
        seed.Mix(key == 0 || double.IsNaN(key) ? 0 : BitConverter.DoubleToUInt64Bits(key));

    // 1.0 and 1.00 are equal but differ in their bits. Their whole and fractional parts do not.
    private static ulong OfDecimal(decimal key, in HashSeed seed)
    {
        var whole = decimal.Truncate(key);
        return seed.Mix(OfWide((UInt128)(Int128)whole, seed), OfWide((UInt128)(Int128)((key - whole) * 1e28m), seed));
    }
}
