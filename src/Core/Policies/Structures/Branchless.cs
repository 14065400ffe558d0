using System.Runtime.CompilerServices;

namespace Orleans.AdaptiveCache.Policies.Structures;

/// <summary>Choices made by arithmetic. Inside a loop the JIT would use a branch, which is slow when it cannot be predicted.</summary>
internal static class Branchless
{
    /// <summary>The smaller of two numbers whose difference does not overflow.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static int Min(int left, int right) => left + ((right - left) & ((right - left) >> 31));
}
