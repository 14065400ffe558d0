using System.Runtime.CompilerServices;

namespace Orleans.AdaptiveCache.Policies.Structures;

/// <summary>Grows per-slot arrays in step with the table.</summary>
internal static class SlotArray
{
    /// <summary>Makes <paramref name="index"/> valid. New elements hold garbage: write before reading.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void Ensure<T>(ref T[] array, int index, PolicyContext context, int extra = 0)
        where T : unmanaged
    {
        if ((uint)index >= (uint)array.Length)
        {
            array = Grow(array, Math.Max(index + 1, context.SlotCount + extra));
        }
    }

    // Clearing megabytes at once would be most of the pause of a switch.
    private static T[] Grow<T>(T[] array, int length)
    {
        var grown = GC.AllocateUninitializedArray<T>(length);
        array.CopyTo(grown, 0);
        return grown;
    }
}
