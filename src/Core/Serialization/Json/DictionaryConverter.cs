using System.Text.Json;
using System.Text.Json.Serialization;
using System.Text.Json.Serialization.Metadata;

namespace Orleans.AdaptiveCache.Serialization;

/// <summary>A dictionary as an object or, if its keys cannot be names, as an array of pairs [key, value].</summary>
internal sealed class DictionaryConverter<TDictionary, TKey, TValue>(Func<Dictionary<TKey, TValue>, TDictionary> create)
    : CollectionConverter<TDictionary>, IBaseLibraryConverter
    where TDictionary : IEnumerable<KeyValuePair<TKey, TValue>>
    where TKey : notnull
{
    public Type KeyType => typeof(TKey);

    public Type ItemType => typeof(TValue);

    public override TDictionary Read(ref Utf8JsonReader reader, Type typeToConvert, JsonSerializerOptions options)
    {
        Dictionary<TKey, TValue> entries = [];
        if (FindNamer(options) is { } namer)
        {
            Require(reader.TokenType == JsonTokenType.StartObject);
            while (reader.Read() && reader.TokenType == JsonTokenType.PropertyName)
            {
                var key = namer.ReadAsPropertyName(ref reader, typeof(TKey), options);
                entries[key] = ReadItem<TValue>(ref reader, options);
            }

            return create(entries);
        }

        // System.Text.Json itself can write such a dictionary only while it is empty, as {}.
        var isEmptyObject = reader.TokenType == JsonTokenType.StartObject && reader.Read() && reader.TokenType == JsonTokenType.EndObject;
        Require(isEmptyObject || reader.TokenType == JsonTokenType.StartArray);
        while (!isEmptyObject && MoveToItem(ref reader))
        {
            Require(reader.TokenType == JsonTokenType.StartArray && MoveToItem(ref reader));
            var key = ReadItem<TKey>(ref reader, options);
            Require(MoveToItem(ref reader));
            entries[key] = ReadItem<TValue>(ref reader, options);
            Require(!MoveToItem(ref reader));
        }

        return create(entries);
    }

    public override void Write(Utf8JsonWriter writer, TDictionary value, JsonSerializerOptions options)
    {
        var namer = FindNamer(options);
        if (namer is not null || !value.Any())
        {
            writer.WriteStartObject();
            foreach (var (key, item) in value)
            {
                namer!.WriteAsPropertyName(writer, key, options);
                WriteItem(writer, item, options);
            }

            writer.WriteEndObject();
            return;
        }

        writer.WriteStartArray();
        foreach (var (key, item) in value)
        {
            writer.WriteStartArray();
            WriteItem(writer, key, options);
            WriteItem(writer, item, options);
            writer.WriteEndArray();
        }

        writer.WriteEndArray();
    }

    private static JsonConverter<TKey>? FindNamer(JsonSerializerOptions options) =>
        options.GetTypeInfo(typeof(TKey)) is { Kind: JsonTypeInfoKind.None, Converter: JsonConverter<TKey> converter } ? converter : null;
}
