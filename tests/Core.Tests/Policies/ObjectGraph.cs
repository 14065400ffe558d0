using System.Reflection;

namespace Orleans.AdaptiveCache.Core.Tests.Policies;

/// <summary>Sizes a structure from outside, so that a bound on its growth does not rest on its own account of itself.</summary>
internal static class ObjectGraph
{
    /// <summary>Counts the objects and array elements that can be reached from <paramref name="root"/>.</summary>
    public static long SizeOf(object root)
    {
        var seen = new HashSet<object>(ReferenceEqualityComparer.Instance);
        var pending = new Stack<object>([root]);
        long size = 0;
        while (pending.TryPop(out var item))
        {
            if (item is null or string or Delegate or Pointer || item.GetType().IsPrimitive || !seen.Add(item))
            {
                continue;
            }

            size += item is Array array ? array.Length : 1;
            foreach (var child in ChildrenOf(item))
            {
                pending.Push(child);
            }
        }

        return size;
    }

    private static IEnumerable<object> ChildrenOf(object item) =>
        item is Array ? item as object[] ?? [] : FieldsOf(item.GetType()).Select(field => field.GetValue(item));

    private static IEnumerable<FieldInfo> FieldsOf(Type type) => type is null
        ? []
        : type.GetFields(BindingFlags.Instance | BindingFlags.Public | BindingFlags.NonPublic | BindingFlags.DeclaredOnly)
            .Concat(FieldsOf(type.BaseType));
}
