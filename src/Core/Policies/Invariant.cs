using System.Runtime.CompilerServices;

namespace Orleans.AdaptiveCache.Policies;

/// <summary>The assertion that structural checks are written in.</summary>
internal static class Invariant
{
    public static void Require(bool condition, [CallerArgumentExpression(nameof(condition))] string expression = "")
    {
        if (!condition)
        {
            throw new InvalidOperationException($"Broken invariant: {expression}");
        }
    }
}
