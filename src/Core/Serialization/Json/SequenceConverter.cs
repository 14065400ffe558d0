using System.Text.Json;

namespace Orleans.AdaptiveCache.Serialization;

/// <summary>A collection as an array of its items, in the order in which it lists them.</summary>
internal sealed class SequenceConverter<TCollection, T>(Func<List<T>, TCollection> create)
    : CollectionConverter<TCollection>, IBaseLibraryConverter
{
    public Type ItemType => typeof(T);

    public override TCollection Read(ref Utf8JsonReader reader, Type typeToConvert, JsonSerializerOptions options)
    {
        Require(reader.TokenType == JsonTokenType.StartArray);
        List<T> items = [];
        while (MoveToItem(ref reader))
        {
            items.Add(ReadItem<T>(ref reader, options));
        }

        return create(items);
    }

    public override void Write(Utf8JsonWriter writer, TCollection value, JsonSerializerOptions options)
    {
        writer.WriteStartArray();
        foreach (var item in CollectionFacts.ItemsOf(value!)!.Cast<T>())
        {
            WriteItem(writer, item, options);
        }

        writer.WriteEndArray();
    }
}
