using System.Text.Json;

namespace Orleans.AdaptiveCache.Serialization;

/// <summary>Judges whether stored JSON that does not match a type member for member may still be read as that type.</summary>
internal static class StoredMembers
{
    /// <summary>Leaves JSON of the wrong kind, such as a number for an object, for the serializer to refuse.</summary>
    /// <exception cref="CacheSerializationException">A member that the demand calls for is missing, at any depth.</exception>
    public static void Check(JsonElement stored, ValueShape? shape, ReadDemand demand)
    {
        switch (shape?.Kind, stored.ValueKind)
        {
            case (ShapeKind.Nullable, _):
                Check(stored, shape!.Items, demand);
                break;

            case (ShapeKind.Members, JsonValueKind.Object) when !stored.TryGetProperty("$ref", out _):
                CheckObject(stored, FindDerived(stored, shape!) ?? shape!, demand);
                break;

            case (ShapeKind.Collection, JsonValueKind.Object) when shape!.Keys is null && stored.TryGetProperty("$values", out var items):
                Check(items, shape, demand);
                break;

            case (ShapeKind.Collection, JsonValueKind.Object):
                foreach (var entry in stored.EnumerateObject())
                {
                    Check(entry.Value, shape!.Items, demand);
                }

                break;

            case (ShapeKind.Collection, JsonValueKind.Array):
                foreach (var item in stored.EnumerateArray())
                {
                    CheckItem(item, shape!, demand);
                }

                break;
        }
    }

    private static void CheckItem(JsonElement item, ValueShape collection, ReadDemand demand)
    {
        if (item.ValueKind == JsonValueKind.Array && collection.Keys is not null && item.GetArrayLength() == 2)
        {
            Check(item[0], collection.Keys, demand);
            Check(item[1], collection.Items, demand);
            return;
        }

        var isRow = item.ValueKind == JsonValueKind.Array && collection.Type.IsVariableBoundArray;
        Check(item, isRow ? collection : collection.Items, demand);
    }

    private static ValueShape? FindDerived(JsonElement stored, ValueShape shape) =>
        shape.Info.PolymorphismOptions is { } polymorphism && stored.TryGetProperty(
            polymorphism.TypeDiscriminatorPropertyName, out var name)
            ? Array.Find(shape.Derived, derived => derived.Discriminator == name.ToString()).Shape
            : null;

    private static void CheckObject(JsonElement stored, ValueShape shape, ReadDemand demand)
    {
        var names = shape.Info.Options.PropertyNameCaseInsensitive ? StringComparer.OrdinalIgnoreCase : StringComparer.Ordinal;
        var present = new Dictionary<string, JsonElement>(names);
        foreach (var property in stored.EnumerateObject())
        {
            present[property.Name] = property.Value;
        }

        // An omitted member looks just like a missing one, unless the value has members that tell of another type.
        var known = shape.Info.Properties.Select(property => property.Name).ToHashSet(names);
        var isOpen = shape.Info.Properties.Any(property => property.IsExtensionData);
        var discriminator = shape.Info.PolymorphismOptions?.TypeDiscriminatorPropertyName;
        var isForeign = !isOpen && present.Keys.Any(name => !known.Contains(name) && !name.StartsWith('$') && name != discriminator);
        var matches = 0;
        var doubts = 0;
        foreach (var (member, memberShape) in shape.Members)
        {
            if (present.TryGetValue(member.Json.Name, out var value))
            {
                matches++;
                Check(value, memberShape, demand);
            }
            else if (!member.MayBeOmitted || isForeign)
            {
                doubts++;
                if (demand == ReadDemand.Complete || member.IsEssential)
                {
                    throw Mismatch($"It has no value for member {member.Name}.");
                }
            }
        }

        if (matches == 0 && doubts > 0)
        {
            throw Mismatch($"It has none of the members of {shape.Type}.");
        }
    }

    private static CacheSerializationException Mismatch(string problem) =>
        new($"{problem} It may be of another type, or an earlier form of this one: replace it, or set JsonCacheSerializer.Lenient.")
        {
            IsMismatch = true,
        };
}
