using System.Text.Json;
using System.Text.Json.Serialization;
using System.Text.Json.Serialization.Metadata;

namespace Orleans.AdaptiveCache.Serialization;

/// <summary>Reads and writes a collection item by item, so that a generated context needs to know only the type of the items.</summary>
internal abstract class CollectionConverter<TCollection> : JsonConverter<TCollection>
{
    protected static T ReadItem<T>(ref Utf8JsonReader reader, JsonSerializerOptions options) =>
        JsonSerializer.Deserialize(ref reader, (JsonTypeInfo<T>)options.GetTypeInfo(typeof(T)))!;

    protected static void WriteItem<T>(Utf8JsonWriter writer, T item, JsonSerializerOptions options) =>
        JsonSerializer.Serialize(writer, item, (JsonTypeInfo<T>)options.GetTypeInfo(typeof(T)));

    /// <summary>Moves to the next item of the array that the reader is in.</summary>
    protected static bool MoveToItem(ref Utf8JsonReader reader) => reader.Read() && reader.TokenType != JsonTokenType.EndArray;

    /// <summary>The serializer adds the message, with the type and the place.</summary>
    protected static void Require(bool condition)
    {
        if (!condition)
        {
            throw new JsonException();
        }
    }
}
