using System.Reflection;
using System.Runtime.CompilerServices;

namespace Orleans.AdaptiveCache.Core.Tests.Policies;

/// <summary>Sizes a structure from outside, so that a bound on its growth does not rest on its own account of itself.</summary>
internal static class ObjectGraph
{
    /// <summary>Counts the objects and array elements that can be reached from <paramref name="root"/>.</summary>
    public static long SizeOf(object root) => Reach([root]).Sum(item => item is Array array ? array.Length : 1L);

    public static long ArrayBytesOf(params object[] roots) => Reach(roots).OfType<Array>()
        .Sum(array => 24 + (array.LongLength * RuntimeHelpers.SizeOf(array.GetType().GetElementType().TypeHandle)));

    private static IEnumerable<object> Reach(object[] roots)
    {
        var seen = new HashSet<object>(ReferenceEqualityComparer.Instance);
        var pending = new Stack<object>(roots);
        while (pending.TryPop(out var item))
        {
            if (item is null or string or Delegate or Pointer or TimeProvider || item.GetType().IsPrimitive || !seen.Add(item))
            {
                continue;
            }

            yield return item;
            foreach (var child in ChildrenOf(item))
            {
                pending.Push(child);
            }
        }
    }

    private static IEnumerable<object> ChildrenOf(object item) =>
        item is Array ? ElementsOf((Array)item) : FieldsOf(item.GetType()).Select(field => field.GetValue(item));

    private static IEnumerable<object> ElementsOf(Array array) =>
        array is object[] || FieldsOf(array.GetType().GetElementType()).Any(field => !field.FieldType.IsValueType)
            ? array.Cast<object>()
            : [];

    private static IEnumerable<FieldInfo> FieldsOf(Type type) => type is null
        ? []
        : type.GetFields(BindingFlags.Instance | BindingFlags.Public | BindingFlags.NonPublic | BindingFlags.DeclaredOnly)
            .Concat(FieldsOf(type.BaseType));
}
