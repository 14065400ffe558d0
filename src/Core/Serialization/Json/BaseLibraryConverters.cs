using System.Collections;
using System.Collections.Concurrent;
using System.Collections.Frozen;
using System.Collections.Immutable;
using System.Collections.ObjectModel;
using System.Diagnostics.CodeAnalysis;
using System.Numerics;
using System.Reflection;
using System.Runtime.CompilerServices;
using System.Text.Json;
using System.Text.Json.Serialization;
using System.Text.Json.Serialization.Metadata;

namespace Orleans.AdaptiveCache.Serialization;

/// <summary>The base library's collections and numbers that System.Text.Json reads back wrongly, or not at all.</summary>
/// <remarks>The generic ones need dynamic code. Under Native AOT their types are compared with their copies, and so refused.</remarks>
[UnconditionalSuppressMessage("AOT", "IL3050", Justification = "Guarded by RuntimeFeature.IsDynamicCodeSupported.")]
[UnconditionalSuppressMessage("Trimming", "IL2060", Justification = "The methods are this class's own, and have no constraints to keep.")]
internal sealed class BaseLibraryConverters(JsonSerializerOptions given) : JsonConverterFactory
{
    public override bool CanConvert(Type typeToConvert) => Find(typeToConvert) is not null;

    public override JsonConverter? CreateConverter(Type typeToConvert, JsonSerializerOptions options) => Find(typeToConvert);

    private JsonConverter? Find(Type type) => type switch
    {
        _ when type == typeof(BigInteger) => new IntegerConverter<BigInteger>(),
        _ when type == typeof(nint) => new IntegerConverter<nint>(),
        _ when type == typeof(nuint) => new IntegerConverter<nuint>(),
        _ when type == typeof(BitArray) => new SequenceConverter<BitArray, bool>(bits => new BitArray(bits.ToArray())),
        _ when !RuntimeFeature.IsDynamicCodeSupported => null,
        { IsVariableBoundArray: true } => Call(ForGrid<int[,], int>, [type, type.GetElementType()!], type),
        _ when !type.IsConstructedGenericType || !TypeFacts.IsBaseLibrary(type) || type.IsByRefLike => null,
        { GenericTypeArguments: [var item] } when !item.IsByRefLike => Call(ForSequence<int>, [item], type),
        { GenericTypeArguments: [var key, var value] } when !key.IsByRefLike && !value.IsByRefLike =>
            Call(ForPairs<int, int>, [key, value], type),
        _ => null,
    };

    /// <summary>Calls a generic method with other type arguments than the stand-ins that it is named with.</summary>
    private JsonConverter? Call(Func<Type, JsonConverter?> method, Type[] typeArguments, Type type) =>
        (JsonConverter?)method.Method.GetGenericMethodDefinition().MakeGenericMethod(typeArguments)
            .Invoke(this, BindingFlags.DoNotWrapExceptions, binder: null, [type], culture: null);

    private static GridConverter<TGrid, T>? ForGrid<TGrid, T>(Type type) => type.GetArrayRank() > 1 ? new() : null;

    private static JsonConverter? ForSequence<T>(Type type)
    {
        // A stack or a bag lists its newest item first, so it is refilled from the end.
        JsonConverter[] converters =
        [
            new SequenceConverter<Stack<T>, T>(items => new(Enumerable.Reverse(items))),
            new SequenceConverter<ConcurrentStack<T>, T>(items => new(Enumerable.Reverse(items))),
            new SequenceConverter<ConcurrentBag<T>, T>(items => new(Enumerable.Reverse(items))),
            new SequenceConverter<ImmutableStack<T>, T>(items => ImmutableStack.CreateRange(Enumerable.Reverse(items))),
            new SequenceConverter<IImmutableStack<T>, T>(items => ImmutableStack.CreateRange(Enumerable.Reverse(items))),
            new SequenceConverter<ReadOnlyCollection<T>, T>(items => new(items)),
            new SequenceConverter<ReadOnlyObservableCollection<T>, T>(items => new(new(items))),
            new SequenceConverter<IReadOnlySet<T>, T>(items => items.ToHashSet()),
            new SequenceConverter<ReadOnlySet<T>, T>(items => new(items.ToHashSet())),
            new SequenceConverter<FrozenSet<T>, T>(items => items.ToFrozenSet()),
            new SequenceConverter<ArraySegment<T>, T>(items => items.ToArray()),
        ];
        return Array.Find(converters, converter => converter.Type == type);
    }

    private JsonConverter? ForPairs<TKey, TValue>(Type type)
        where TKey : notnull
    {
        List<JsonConverter> converters =
        [
            new DictionaryConverter<ReadOnlyDictionary<TKey, TValue>, TKey, TValue>(entries => new(entries)),
            new DictionaryConverter<FrozenDictionary<TKey, TValue>, TKey, TValue>(entries => entries.ToFrozenDictionary()),
            new SequenceConverter<PriorityQueue<TKey, TValue>, (TKey, TValue)>(items => new(items)),
        ];
        if (type.IsAssignableTo(typeof(IEnumerable<KeyValuePair<TKey, TValue>>)) && !CanBeName(typeof(TKey)))
        {
            converters.AddRange(
                new DictionaryConverter<Dictionary<TKey, TValue>, TKey, TValue>(entries => entries),
                new DictionaryConverter<IDictionary<TKey, TValue>, TKey, TValue>(entries => entries),
                new DictionaryConverter<IReadOnlyDictionary<TKey, TValue>, TKey, TValue>(entries => entries),
                new DictionaryConverter<SortedDictionary<TKey, TValue>, TKey, TValue>(entries => new(entries)),
                new DictionaryConverter<SortedList<TKey, TValue>, TKey, TValue>(entries => new(entries)),
                new DictionaryConverter<ConcurrentDictionary<TKey, TValue>, TKey, TValue>(entries => new(entries)),
                new DictionaryConverter<ImmutableDictionary<TKey, TValue>, TKey, TValue>(entries => entries.ToImmutableDictionary()));
        }

        return converters.Find(converter => converter.Type == type);
    }

    private bool CanBeName(Type key) => !given.TryGetTypeInfo(key, out var info) || info.Kind == JsonTypeInfoKind.None;
}
