using System.Text.Json;

namespace Orleans.AdaptiveCache.Serialization;

/// <summary>An array of several dimensions as nested arrays.</summary>
internal sealed class GridConverter<TGrid, T> : CollectionConverter<TGrid>, IBaseLibraryConverter
{
    public Type ItemType => typeof(T);

    public override TGrid Read(ref Utf8JsonReader reader, Type typeToConvert, JsonSerializerOptions options)
    {
        var lengths = new int?[typeToConvert.GetArrayRank()];
        List<(int[] Index, T Item)> items = [];
        ReadRows(ref reader, [], lengths, items, options);
        var grid = Array.CreateInstanceFromArrayType(typeToConvert, Array.ConvertAll(lengths, length => length ?? 0));
        foreach (var (index, item) in items)
        {
            grid.SetValue(item, index);
        }

        return (TGrid)(object)grid;
    }

    public override void Write(Utf8JsonWriter writer, TGrid value, JsonSerializerOptions options) =>
        WriteRows(writer, (Array)(object)value!, [], options);

    private static void ReadRows(
        ref Utf8JsonReader reader, int[] index, int?[] lengths, List<(int[], T)> items, JsonSerializerOptions options)
    {
        if (index.Length == lengths.Length)
        {
            items.Add((index, ReadItem<T>(ref reader, options)));
            return;
        }

        Require(reader.TokenType == JsonTokenType.StartArray);
        var count = 0;
        for (; MoveToItem(ref reader); count++)
        {
            ReadRows(ref reader, [.. index, count], lengths, items, options);
        }

        lengths[index.Length] ??= count;
        Require(lengths[index.Length] == count);
    }

    private static void WriteRows(Utf8JsonWriter writer, Array grid, int[] index, JsonSerializerOptions options)
    {
        if (index.Length == grid.Rank)
        {
            WriteItem(writer, (T)grid.GetValue(index)!, options);
            return;
        }

        writer.WriteStartArray();
        for (var i = grid.GetLowerBound(index.Length); i <= grid.GetUpperBound(index.Length); i++)
        {
            WriteRows(writer, grid, [.. index, i], options);
        }

        writer.WriteEndArray();
    }
}
