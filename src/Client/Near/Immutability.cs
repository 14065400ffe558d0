using System.ComponentModel;
using System.Reflection;

namespace Orleans.AdaptiveCache.Near;

/// <summary>Whether callers can share one deserialized <typeparamref name="T"/>. The rule is that of <c>HybridCache</c>.</summary>
internal static class Immutability<T>
{
    public static readonly bool Holds =
        typeof(T) == typeof(string) || typeof(T).IsPrimitive || typeof(T).IsEnum
        || typeof(T) == typeof(decimal) || typeof(T) == typeof(Guid)
        || (typeof(T).IsSealed && typeof(T).GetCustomAttribute<ImmutableObjectAttribute>() is { Immutable: true });
}
