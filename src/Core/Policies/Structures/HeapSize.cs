using System.Runtime.CompilerServices;

namespace Orleans.AdaptiveCache.Policies.Structures;

/// <summary>The bytes that collections take on the heap of a 64-bit process.</summary>
internal static class HeapSize
{
    public const int ArrayHeader = 24;

    /// <summary>About what the few small objects of one policy take, apart from its arrays.</summary>
    public const int PolicyObjects = 512;

    public static long Of<T>(T[]? array) => array is null ? 0 : OfArray<T>(array.Length);

    public static long Of<T>(List<T> list) => OfArray<T>(list.Capacity);

    public static long Of<T>(Stack<T> stack) => OfArray<T>(stack.Capacity);

    public static long OfArray<T>(int length) => length == 0 ? 0 : ArrayHeader + ((long)length * Unsafe.SizeOf<T>());

    public static long OfPolicy(IEvictionPolicy policy) => PolicyObjects + ((policy as IMeteredPolicy)?.Bytes ?? 0);
}
