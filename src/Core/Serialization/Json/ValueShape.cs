using System.Collections;
using System.Text.Json;
using System.Text.Json.Nodes;
using System.Text.Json.Serialization.Metadata;

namespace Orleans.AdaptiveCache.Serialization;

/// <summary>
/// What can be lost of the values of one declared type. <see cref="ValueShapes"/> fills it in, and it then never changes.
/// </summary>
internal sealed class ValueShape(JsonTypeInfo info, ShapeKind kind)
{
    public JsonTypeInfo Info { get; } = info;

    public Type Type { get; } = info.Type;

    public ShapeKind Kind => kind;

    /// <summary>
    /// What writes the values: the application's own contract where ours would write the same, since that may be generated.
    /// </summary>
    public JsonTypeInfo Writer { get; set; } = info;

    public ObjectContract? Contract { get; } = ObjectContract.Of(info);

    /// <summary>The stored members, with no shape for one that has its own converter.</summary>
    public (StoredMember Member, ValueShape? Shape)[] Members { get; set; } = [];

    public ValueShape? Keys { get; set; }

    public ValueShape? Items { get; set; }

    /// <summary>The derived types that come back as themselves, by their discriminators.</summary>
    public (string Discriminator, ValueShape Shape)[] Derived { get; set; } = [];

    /// <summary>Whether only comparing a value with its copy can tell if it is kept.</summary>
    public bool NeedsProof { get; set; }

    public bool MayHaveComparer { get; set; }

    /// <summary>Whether it depends on the value, here or further in, if all is kept.</summary>
    public bool NeedsLook { get; set; }

    /// <summary>Whether its values can have cycles, here or further in.</summary>
    public bool IsRecursive { get; set; }

    public IEnumerable<ValueShape> Parts =>
        Members.Select(member => member.Shape).Concat(Derived.Select(derived => derived.Shape))
            .Append(Keys).Append(Items).OfType<ValueShape>();

    /// <summary>Looks at the parts of a value that can be lost. The value has been written, and so has no cycles.</summary>
    /// <param name="value">The value.</param>
    /// <param name="member">The innermost member that holds it, if any.</param>
    /// <returns>Whether it must also be compared with its copy.</returns>
    /// <exception cref="CacheSerializationException">It holds a type that would not come back.</exception>
    public bool Inspect(object? value, string? member)
    {
        if (value is null)
        {
            return false;
        }

        if (kind == ShapeKind.Nullable)
        {
            return Items!.Inspect(value, member);
        }

        // On Unix a path makes an absolute URI, which is written as the path and read as a relative one.
        if (value is Uri { IsAbsoluteUri: true, OriginalString: ['/', ..] })
        {
            return true;
        }

        var actual = value.GetType();
        if (actual != Type)
        {
            foreach (var (_, derived) in Derived)
            {
                if (derived.Type == actual)
                {
                    return derived.NeedsLook && derived.Inspect(value, member);
                }
            }

            if (kind == ShapeKind.Untyped && value is JsonElement or JsonNode)
            {
                return true;
            }

            if (!IsStoodForBy(actual))
            {
                throw ValueLoss.OtherType(member, Type, actual);
            }
        }

        return NeedsProof || (kind == ShapeKind.Collection ? InspectItems(value, member) : InspectMembers(value));
    }

    /// <summary>Whoever declares a collection by its interface has not asked for any one of the base library's implementations.</summary>
    public bool IsStoodForBy(Type actual) =>
        kind == ShapeKind.Collection && (Type.IsAbstract || Type.IsArray) && TypeFacts.IsBaseLibrary(actual);

    private static bool InspectEach(IEnumerable items, ValueShape shape, string? member)
    {
        var needsProof = false;
        if (items is IList list and not Array { Rank: > 1 })
        {
            for (var i = 0; i < list.Count; i++)
            {
                needsProof |= shape.Inspect(list[i], member);
            }

            return needsProof;
        }

        foreach (var item in items)
        {
            needsProof |= shape.Inspect(item, member);
        }

        return needsProof;
    }

    private bool InspectMembers(object value)
    {
        var needsProof = false;
        foreach (var (member, shape) in Members)
        {
            if (shape is { NeedsLook: true }
                && member.Json.Get!(value) is { } held
                && member.Json.ShouldSerialize?.Invoke(value, held) != false)
            {
                needsProof |= shape.Inspect(held, member.Name);
            }
        }

        return needsProof;
    }

    private bool InspectItems(object value, string? member)
    {
        var needsProof = MayHaveComparer && CollectionFacts.CustomComparerOf(value) is not null;
        if (Keys is null)
        {
            var items = Items!.NeedsLook ? CollectionFacts.ItemsOf(value) : null;
            return needsProof | (items is not null && InspectEach(items, Items, member));
        }

        if (value is not IDictionary dictionary)
        {
            return true;
        }

        needsProof |= Keys.NeedsLook && InspectEach(dictionary.Keys, Keys, member);
        return needsProof | (Items!.NeedsLook && InspectEach(dictionary.Values, Items, member));
    }
}
