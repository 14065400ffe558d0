using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics.X86;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>Starts loading memory that will be needed shortly.</summary>
/// <remarks>These are only hints: an address that the collector has outdated does no harm.</remarks>
internal static unsafe class Prefetch
{
    /// <summary>Both ends of a struct, which may lie on two cache lines.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void Struct<T>(ref T value)
        where T : struct
    {
        if (Sse.IsSupported)
        {
            var start = (byte*)Unsafe.AsPointer(ref value);
            Sse.Prefetch0(start);
            Sse.Prefetch0(start + Unsafe.SizeOf<T>() - 1);
        }
    }

    /// <summary>The start of an object; nothing for a value type.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void Object<T>(T value)
    {
        if (Sse.IsSupported && !typeof(T).IsValueType)
        {
            Sse.Prefetch0((void*)Unsafe.As<T, nint>(ref value));
        }
    }
}
