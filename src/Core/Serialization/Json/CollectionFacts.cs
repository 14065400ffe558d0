using System.Collections;
using System.Collections.Concurrent;
using System.Collections.Immutable;
using System.Collections.ObjectModel;
using System.Diagnostics.CodeAnalysis;
using System.Reflection;

namespace Orleans.AdaptiveCache.Serialization;

/// <summary>What a collection has besides its items, and which collections System.Text.Json is known to keep.</summary>
[UnconditionalSuppressMessage("Trimming", "IL2067", Justification = TypeFacts.Trimmed)]
[UnconditionalSuppressMessage("Trimming", "IL2070", Justification = TypeFacts.Trimmed)]
[UnconditionalSuppressMessage("Trimming", "IL2075", Justification = TypeFacts.Trimmed)]
[UnconditionalSuppressMessage("Trimming", "IL2111", Justification = TypeFacts.Trimmed)]
internal static class CollectionFacts
{
    private static readonly HashSet<Type> Sequences =
    [
        typeof(List<>), typeof(IList<>), typeof(IReadOnlyList<>), typeof(Queue<>), typeof(LinkedList<>), typeof(Collection<>),
        typeof(ObservableCollection<>), typeof(ConcurrentQueue<>), typeof(ImmutableArray<>), typeof(ImmutableList<>),
        typeof(IImmutableList<>), typeof(ImmutableQueue<>), typeof(IImmutableQueue<>), typeof(Memory<>), typeof(ReadOnlyMemory<>),
    ];

    private static readonly HashSet<Type> MaybeKeyed =
    [
        typeof(IEnumerable<>), typeof(ICollection<>), typeof(IReadOnlyCollection<>), typeof(HashSet<>), typeof(ISet<>), typeof(SortedSet<>),
        typeof(Dictionary<,>), typeof(IDictionary<,>), typeof(IReadOnlyDictionary<,>), typeof(SortedDictionary<,>), typeof(SortedList<,>),
        typeof(ConcurrentDictionary<,>), typeof(ImmutableHashSet<>), typeof(IImmutableSet<>), typeof(ImmutableSortedSet<>),
        typeof(ImmutableDictionary<,>), typeof(IImmutableDictionary<,>), typeof(ImmutableSortedDictionary<,>),
    ];

    // Read-only wrappers have no comparer of their own, but a protected property with the collection that has.
    private static readonly string[] ComparerProperties = ["Comparer", "KeyComparer", "Dictionary", "Set"];
    private static readonly ConcurrentDictionary<Type, ComparerSource?> ComparerSources = new();

    public static bool IsKept(Type type) => !MayHaveComparer(type) || MaybeKeyed.Contains(DefinitionOf(type));

    public static bool MayHaveComparer(Type type) => !type.IsSZArray && !Sequences.Contains(DefinitionOf(type));

    /// <summary>The collection's comparer, unless it has none or one that acts as the default does.</summary>
    public static object? CustomComparerOf(object? collection)
    {
        if (collection is null || ComparerSources.GetOrAdd(collection.GetType(), FindComparerSource) is not { } source)
        {
            return null;
        }

        var comparer = source.Property.GetValue(collection);
        if (source.IsWrapper)
        {
            return CustomComparerOf(comparer);
        }

        return comparer == source.Default || (comparer == StringComparer.Ordinal && source.Default is IEqualityComparer) ? null : comparer;
    }

    public static IEnumerable? ItemsOf(object collection)
    {
        var type = collection.GetType();
        return collection as IEnumerable
            ?? (type.GetProperty(nameof(PriorityQueue<,>.UnorderedItems))?.GetValue(collection)
                ?? type.GetMethod(nameof(Memory<>.ToArray), Type.EmptyTypes)?.Invoke(collection, parameters: null)) as IEnumerable;
    }

    /// <summary>Puts items that were read into a collection of the given type and comparer, or leaves them if it cannot.</summary>
    [UnconditionalSuppressMessage("AOT", "IL3050", Justification = TypeFacts.Trimmed)]
    public static object? Convert(object? items, Type type, object? comparer)
    {
        if (items is null || (comparer is null && type.IsInstanceOfType(items)))
        {
            return items;
        }

        if (type.IsSZArray)
        {
            return new ArrayList(((IEnumerable)items).Cast<object>().ToList()).ToArray(type.GetElementType()!);
        }

        try
        {
            return Activator.CreateInstance(type, comparer is null ? [items] : [items, comparer]);
        }
        catch (Exception exception) when (exception is MemberAccessException or AmbiguousMatchException)
        {
            return items;
        }
    }

    private static Type DefinitionOf(Type type) => type.IsGenericType ? type.GetGenericTypeDefinition() : type;

    private static ComparerSource? FindComparerSource(Type type)
    {
        var properties = TypeFacts.PropertiesOf(type).Where(property => TypeFacts.IsBaseLibrary(property.DeclaringType!));
        if (properties.FirstOrDefault(property => ComparerProperties.Contains(property.Name)) is not { } found)
        {
            return null;
        }

        var kind = DefinitionOf(found.PropertyType);
        var isWrapper = kind != typeof(IEqualityComparer<>) && kind != typeof(IComparer<>);
        return new ComparerSource(found, isWrapper, isWrapper ? null : DefaultComparer(kind, found.PropertyType.GenericTypeArguments));
    }

    [UnconditionalSuppressMessage("AOT", "IL3050", Justification = "The collection itself uses this comparer.")]
    [UnconditionalSuppressMessage("Trimming", "IL2055", Justification = "The collection itself uses this comparer.")]
    private static object? DefaultComparer(Type kind, Type[] keyType) =>
        (kind == typeof(IComparer<>) ? typeof(Comparer<>) : typeof(EqualityComparer<>)).MakeGenericType(keyType)
            .GetProperty(nameof(Comparer<>.Default))?.GetValue(null);

    private sealed record ComparerSource(PropertyInfo Property, bool IsWrapper, object? Default);
}
