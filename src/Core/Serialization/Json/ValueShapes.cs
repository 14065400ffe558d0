using System.Collections.Concurrent;
using System.Text.Json;
using System.Text.Json.Serialization;
using System.Text.Json.Serialization.Metadata;

namespace Orleans.AdaptiveCache.Serialization;

/// <summary>Works out the shape of each type once, together with those of all the types that its values can hold.</summary>
internal sealed class ValueShapes(JsonSerializerOptions options, JsonSerializerOptions given)
{
    private readonly ConcurrentDictionary<Type, ValueShape> _finished = new();

    // Calls for one type tend to come in runs, and this spares them the lookup.
    private ValueShape? _latest;

    public ValueShape Of(Type type)
    {
        var shape = _latest;
        if (shape is null || !ReferenceEquals(shape.Type, type))
        {
            shape = _finished.GetValueOrDefault(type) ?? Build(type);
            _latest = shape;
        }

        return shape;
    }

    /// <summary>Returns null for a type that JSON knows nothing of, such as that of a private field.</summary>
    public ValueShape? Find(Type type)
    {
        try
        {
            return _finished.GetValueOrDefault(type) ?? (options.TryGetTypeInfo(type, out _) ? Build(type) : null);
        }
        catch (Exception exception) when (exception is NotSupportedException or InvalidOperationException or ArgumentException)
        {
            return null;
        }
    }

    private static bool IsApplications(JsonConverter converter) =>
        converter is not IBaseLibraryConverter && converter.GetType().Assembly != typeof(JsonConverter).Assembly;

    private static ShapeKind KindOf(JsonTypeInfo info) => info switch
    {
        _ when IsApplications(info.Converter) => ShapeKind.Converted,
        _ when info.Type == typeof(object) => ShapeKind.Untyped,
        { Converter: IBaseLibraryConverter { ItemType: not null } } => ShapeKind.Collection,
        { Kind: JsonTypeInfoKind.Enumerable or JsonTypeInfoKind.Dictionary } => ShapeKind.Collection,
        { Kind: JsonTypeInfoKind.Object } => ShapeKind.Members,
        _ => ShapeKind.Scalar,
    };

    private static bool NeedsOwnLook(ValueShape shape) => shape.NeedsProof || shape.Kind switch
    {
        ShapeKind.Scalar => shape.Type == typeof(Uri),
        ShapeKind.Converted or ShapeKind.Nullable => false,
        _ => shape.MayHaveComparer || !shape.Type.IsSealed,
    };

    /// <summary>All the shapes that a value can hold, at any depth. Its own is among them only if the type is recursive.</summary>
    private static HashSet<ValueShape> Within(ValueShape start)
    {
        HashSet<ValueShape> reached = [];
        var pending = new Stack<ValueShape>([start]);
        while (pending.TryPop(out var shape))
        {
            foreach (var part in shape.Parts.Where(reached.Add))
            {
                pending.Push(part);
            }
        }

        return reached;
    }

    /// <summary>Types can hold each other, so none is published before all are described. Racing threads build equal shapes.</summary>
    private ValueShape Build(Type type)
    {
        var described = new Dictionary<Type, ValueShape>();
        var root = Describe(type, described);
        var within = described.Values.ToDictionary(shape => shape, Within);
        foreach (var (shape, parts) in within)
        {
            ValueShape[] reached = [shape, .. parts];
            shape.IsRecursive = reached.Any(part => within.TryGetValue(part, out var inner) ? inner.Contains(part) : part.IsRecursive);
            shape.NeedsLook = reached.Any(NeedsOwnLook);
            if (given.TypeInfoResolverChain.Any(resolver => resolver is JsonSerializerContext) && !reached.Any(AltersWriting))
            {
                shape.Writer = given.GetTypeInfo(shape.Info.Type);
            }
        }

        foreach (var (declared, shape) in described)
        {
            _finished.TryAdd(declared, shape);
        }

        return root;
    }

    private bool AltersWriting(ValueShape shape) =>
        shape.Contract is { AltersWriting: true }
        || shape.Info.Converter is IBaseLibraryConverter
        || shape.Kind is ShapeKind.Converted or ShapeKind.Untyped
        || (shape.Keys is not null && given.DictionaryKeyPolicy is not null);

    private ValueShape Describe(Type type, Dictionary<Type, ValueShape> described)
    {
        if (_finished.TryGetValue(type, out var shape) || described.TryGetValue(type, out shape))
        {
            return shape;
        }

        var info = options.GetTypeInfo(type);
        if (Nullable.GetUnderlyingType(type) is { } underlying && !IsApplications(info.Converter))
        {
            shape = new ValueShape(info, ShapeKind.Nullable);
            described.Add(type, shape);
            shape.Items = Describe(underlying, described);
            return shape;
        }

        shape = new ValueShape(info, KindOf(info));
        described.Add(type, shape);
        if (shape.Kind == ShapeKind.Members)
        {
            shape.NeedsProof = shape.Contract!.NeedsProof;
            shape.Members = [.. shape.Contract.Members.Select(member => (member, DescribeMember(member.Json, described)))];
        }
        else if (shape.Kind == ShapeKind.Collection)
        {
            var ours = info.Converter as IBaseLibraryConverter;
            shape.NeedsProof = ours is not null || !CollectionFacts.IsKept(type);
            shape.MayHaveComparer = CollectionFacts.MayHaveComparer(type);
            shape.Keys = (ours?.KeyType ?? info.KeyType) is { } keyType ? Describe(keyType, described) : null;
            shape.Items = Describe(ours?.ItemType ?? info.ElementType!, described);
        }

        shape.Derived =
        [
            .. from derived in info.PolymorphismOptions?.DerivedTypes ?? []
               where derived.TypeDiscriminator is not null && derived.DerivedType != type
               select ($"{derived.TypeDiscriminator}", Describe(derived.DerivedType, described)),
        ];
        return shape;
    }

    private ValueShape? DescribeMember(JsonPropertyInfo member, Dictionary<Type, ValueShape> described) =>
        member.CustomConverter is null ? Describe(member.PropertyType, described) : null;
}
