using System.Collections;
using System.Diagnostics.CodeAnalysis;
using System.Reflection;
using System.Runtime.CompilerServices;
using System.Text.Json;
using System.Text.Json.Nodes;

namespace Orleans.AdaptiveCache.Serialization;

/// <summary>Compares one value with what was read back from its JSON, and throws at the first difference.</summary>
/// <remarks>Types' own ideas of equality are of no use here: most classes have none, and others leave members out.</remarks>
internal sealed class CopyComparer(ValueShapes shapes)
{
    private readonly Dictionary<object, object> _copies = new(ReferenceEqualityComparer.Instance);

    /// <exception cref="CacheSerializationException">They differ.</exception>
    public void Compare(object? original, object? copy, Type declared, string? member)
    {
        if (original == copy)
        {
            return;
        }

        var shape = shapes.Find(declared);
        shape = shape is { Kind: ShapeKind.Nullable } ? shape.Items : shape;
        if (shape is { Kind: ShapeKind.Converted })
        {
            return;
        }

        if (original is null || copy is null || !RuntimeHelpers.TryEnsureSufficientExecutionStack())
        {
            throw ValueLoss.Changed(member);
        }

        var actual = original.GetType();
        if (actual != copy.GetType() && original is not JsonNode && shape?.IsStoodForBy(actual) != true)
        {
            throw ValueLoss.OtherType(member, declared, actual);
        }

        if (!actual.IsValueType && !IsNewPair(original, copy))
        {
            return;
        }

        if (actual.IsValueType && TypeFacts.HasUnlistedElements(actual) && !RuntimeHelpers.Equals(original, copy))
        {
            throw ValueLoss.Changed(member);
        }

        if (TypeFacts.IsLazy(actual))
        {
            CompareLazies(original, copy, member);
            return;
        }

        shape = shape is { Kind: ShapeKind.Collection } || actual == shape?.Type ? shape : shapes.Find(actual);
        switch (shape?.Kind)
        {
            case ShapeKind.Converted or ShapeKind.Untyped:
                break;

            case ShapeKind.Scalar:
                CompareScalars(original, copy, member);
                break;

            case ShapeKind.Collection:
                CompareCollections(original, copy, shape, member);
                break;

            case ShapeKind.Members:
                CompareFields(original, copy, shape.Contract!.State, member);
                break;

            default:
                CompareUnknown(original, copy, member);
                break;
        }
    }

    private static void CompareScalars(object original, object copy, string? member)
    {
        var areEqual = original switch
        {
            byte[] bytes => bytes.AsSpan().SequenceEqual((byte[])copy),
            Memory<byte> bytes => bytes.Span.SequenceEqual(((Memory<byte>)copy).Span),
            ReadOnlyMemory<byte> bytes => bytes.Span.SequenceEqual(((ReadOnlyMemory<byte>)copy).Span),
            JsonElement element => JsonElement.DeepEquals(element, (JsonElement)copy),
            JsonDocument document => JsonElement.DeepEquals(document.RootElement, ((JsonDocument)copy).RootElement),
            JsonNode node => JsonNode.DeepEquals(node, copy as JsonNode),
            Delegate code => code.Method == ((Delegate)copy).Method,
            _ => original.Equals(copy),
        };
        if (!areEqual)
        {
            var wasRepaired = copy is '\uFFFD' || (copy as string)?.Contains('\uFFFD') == true;
            throw wasRepaired ? ValueLoss.BrokenText(member) : ValueLoss.Changed(member);
        }
    }

    /// <summary>Ends cycles. An object that is reached twice may have two copies, since JSON repeats it.</summary>
    private bool IsNewPair(object original, object copy)
    {
        var isNew = _copies.GetValueOrDefault(original) != copy;
        _copies[original] = copy;
        return isNew;
    }

    private void CompareUnknown(object original, object copy, string? member)
    {
        if (original is string or Enum or Delegate or MemberInfo || original.GetType().IsPrimitive)
        {
            CompareScalars(original, copy, member);
        }
        else if (original is IEnumerable items && TypeFacts.IsBaseLibrary(original.GetType()))
        {
            CompareItems(items, (IEnumerable)copy, itemType: null, member);
        }
        else
        {
            CompareFields(original, copy, TypeFacts.FieldsOf(original.GetType()), member);
        }
    }

    /// <summary>Writing has run the getters of both. Where none of them has needed the value, its factories are compared instead.</summary>
    [UnconditionalSuppressMessage("Trimming", "IL2075", Justification = TypeFacts.Trimmed)]
    private void CompareLazies(object original, object copy, string? member)
    {
        var type = original.GetType();
        if (type.GetProperty(nameof(Lazy<>.IsValueCreated))?.GetValue(original) is true
            && type.GetProperty(nameof(Lazy<>.Value)) is { } value)
        {
            Compare(value.GetValue(original), value.GetValue(copy), value.PropertyType, member);
        }
        else
        {
            var factories = TypeFacts.FieldsOf(type).Where(field => field.FieldType.IsAssignableTo(typeof(Delegate)));
            CompareFields(original, copy, factories, member);
        }
    }

    private void CompareFields(object original, object copy, IEnumerable<FieldInfo> fields, string? member)
    {
        foreach (var field in fields.Where(field => !field.FieldType.IsPointer))
        {
            // The insides of the base library's types mean nothing to whoever reads the message.
            var owner = field.DeclaringType!;
            var name = member is not null && TypeFacts.IsBaseLibrary(owner) ? member : $"{owner.Name}.{TypeFacts.NameOf(field)}";
            Compare(field.GetValue(original), field.GetValue(copy), field.FieldType, name);
        }
    }

    private void CompareCollections(object original, object copy, ValueShape shape, string? member)
    {
        var comparer = CollectionFacts.CustomComparerOf(original);
        var copiedComparer = CollectionFacts.CustomComparerOf(copy);
        if (!Equals(comparer, copiedComparer))
        {
            if (comparer?.GetType() != copiedComparer?.GetType() || comparer is StringComparer)
            {
                throw ValueLoss.Comparer(member);
            }

            CompareUnknown(comparer!, copiedComparer!, member);
        }

        if (original is IDictionary dictionary && copy is IDictionary copied && shape.Keys is not null)
        {
            CompareEntries(dictionary, copied, shape.Items!.Type, member);
        }
        else
        {
            var itemType = shape.Keys is null ? shape.Items!.Type : null;
            CompareItems(
                CollectionFacts.ItemsOf(original) ?? throw ValueLoss.Changed(member), CollectionFacts.ItemsOf(copy)!, itemType, member);
        }

        // An application's collection is written as its items alone, whatever else it has.
        var own = TypeFacts.FieldsOf(original.GetType()).Where(
            field => !TypeFacts.IsBaseLibrary(field.DeclaringType!) && !IsIgnored(field));
        CompareFields(original, copy, own, member);

        static bool IsIgnored(FieldInfo field) =>
            TypeFacts.IsMarkedIgnored(field)
            || TypeFacts.HoldsHandlersOfEvent(field)
            || TypeFacts.PropertiesOf(field.DeclaringType!)
                .Any(property => TypeFacts.IsMarkedIgnored(property) && property.Name == TypeFacts.NameOf(field));
    }

    /// <summary>By key, since a dictionary that is filled anew may list its entries in another order.</summary>
    private void CompareEntries(IDictionary original, IDictionary copy, Type valueType, string? member)
    {
        foreach (DictionaryEntry entry in original)
        {
            if (!copy.Contains(entry.Key))
            {
                throw ValueLoss.Changed(member);
            }

            Compare(entry.Value, copy[entry.Key], valueType, member);
        }

        if (original.Count != copy.Count)
        {
            throw ValueLoss.Changed(member);
        }
    }

    private void CompareItems(IEnumerable original, IEnumerable copy, Type? itemType, string? member)
    {
        List<object?> items = [.. original];
        List<object?> copies = [.. copy];
        if (items.Count != copies.Count || (original is Array { Rank: > 1 } grid && !HaveSameBounds(grid, (Array)copy)))
        {
            throw ValueLoss.Changed(member);
        }

        foreach (var (item, copied) in items.Zip(copies))
        {
            Compare(item, copied, itemType ?? item?.GetType() ?? typeof(object), member);
        }

        static bool HaveSameBounds(Array one, Array other) => Enumerable.Range(0, one.Rank)
            .All(rank => one.GetLowerBound(rank) == other.GetLowerBound(rank) && one.GetLength(rank) == other.GetLength(rank));
    }
}
