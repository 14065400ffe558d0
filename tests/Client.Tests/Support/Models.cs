using System.Buffers;
using System.ComponentModel;
using System.Text.Json.Serialization;

namespace Orleans.AdaptiveCache.Client.Tests;

public sealed record Product(string Name, decimal Price);

public sealed class Basket
{
    public List<string> Items { get; set; } = [];
}

[ImmutableObject(true)]
public sealed record Country(string Code);

[JsonSerializable(typeof(Product))]
internal sealed partial class ProductContext : JsonSerializerContext;

/// <summary>Builds sequences of several segments, as pipelines and pooled buffers do.</summary>
internal sealed class Segment : ReadOnlySequenceSegment<byte>
{
    public static ReadOnlySequence<byte> Join(byte[] first, byte[] second)
    {
        var last = new Segment { Memory = second, RunningIndex = first.Length };
        return new ReadOnlySequence<byte>(new Segment { Memory = first, Next = last }, 0, last, second.Length);
    }
}
