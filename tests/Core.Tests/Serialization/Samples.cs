using System.Collections.Frozen;
using System.Collections.ObjectModel;
using System.ComponentModel;
using System.Numerics;
using System.Text.Json;
using System.Text.Json.Serialization;

#pragma warning disable CA1051, CA1822, IDE0044 // The samples are types as people write them.

namespace Orleans.AdaptiveCache.Core.Tests.Serialization;

public class Account
{
    public string Owner { get; private set; } = "";

    public decimal Balance { get; private set; }

    public static Account Of(string owner, decimal balance) => new() { Owner = owner, Balance = balance };
}

public class Basket
{
    public List<string> Items { get; } = ["bag"];

    public Dictionary<string, int> Stock { get; } = new(StringComparer.OrdinalIgnoreCase);

    public int Count => Items.Count;
}

public class Order
{
    private readonly List<string> _lines = [];
    private readonly HashSet<int> _codes = [];
    private readonly Lock _gate = new();
    private int _n;

    private Order(int id) => Id = id;

    private Order()
    {
    }

    public int Id { get; }

    public int Revision
    {
        get { return _n; }
    }

    public IReadOnlyList<string> Lines => _lines.AsReadOnly();

    public IReadOnlyCollection<int> Codes => _codes;

    public static Order Of(int id, params string[] lines)
    {
        var order = new Order(id);
        lock (order._gate)
        {
            order._lines.AddRange(lines);
            order._codes.Add(id);
            order._n = lines.Length;
        }

        return order;
    }
}

public sealed class Renamed(string name)
{
    public string Title { get; } = name;

    public int Rank { get; init; }
}

public sealed class Observed : INotifyPropertyChanged
{
    private string _name;
    private string _cached;

    public event PropertyChangedEventHandler PropertyChanged;

    public string Name
    {
        get => _name;
        set
        {
            _name = value;
            PropertyChanged?.Invoke(this, new(nameof(Name)));
        }
    }

    public string Greeting => _cached ??= $"Hello, {Name}";

    public Guid Fresh => Guid.NewGuid();

    public IComparable Computed => Name;

    [JsonIgnore]
    public object Scratch { get; set; }
}

public readonly struct Span2(int from, int to)
{
    public readonly int From = from;

    public int To { get; } = to;
}

public sealed class Settings
{
    public int Level;

    public int Retries { get; set; } = 3;

    public string Region { get; set; } = "north";

    public string Note { get; set; }
}

public sealed class Counter
{
    private int _next;

    public int Next() => _next++;
}

public sealed class Cents(decimal amount)
{
    public decimal Amount { get; } = amount * 100;
}

public sealed class Page : List<int>
{
    public int Total { get; set; }
}

public sealed class Link
{
    public Link Next { get; set; }
}

public interface IPriced
{
    decimal Amount { get; }
}

public record Payment(decimal Amount) : IPriced;

public sealed record CardPayment(decimal Amount, string Card) : Payment(Amount);

[JsonDerivedType(typeof(Dog), "dog")]
[JsonDerivedType(typeof(Cat))]
public abstract record Pet(string Name);

public sealed record Dog(string Name, int Tricks) : Pet(Name);

public sealed record Cat(string Name) : Pet(Name);

public sealed record Box<T>(T Content);

public sealed record Customer(string Name);

public sealed record Invoice(decimal Total, string Currency);

public sealed record OldPrice(string Sku, decimal Amount);

public sealed record Price(string Sku, decimal Net, string Currency);

public sealed record PriceTag(string Sku, string Label = "new");

public sealed class Sheet
{
    public string Sku { get; set; }

    public string Colour { get; set; }
}

public sealed class AsAmount : JsonConverter<IPriced>
{
    public override IPriced Read(ref Utf8JsonReader reader, Type typeToConvert, JsonSerializerOptions options) =>
        new Payment(reader.GetDecimal());

    public override void Write(Utf8JsonWriter writer, IPriced value, JsonSerializerOptions options) =>
        writer.WriteNumberValue(value.Amount);
}

public sealed record Receipt([property: JsonConverter(typeof(AsAmount))] IPriced Paid);

[JsonSerializable(typeof(Account))]
[JsonSerializable(typeof(Outcome))]
[JsonSerializable(typeof(Scores))]
[JsonSerializable(typeof(Offset))]
[JsonSerializable(typeof(DoubledPayment))]
[JsonSerializable(typeof(SkipsNegative))]
[JsonSerializable(typeof(ReplacesNull))]
[JsonSerializable(typeof(TrimsAfterwards))]
[JsonSerializable(typeof(CountsReads))]
[JsonSerializable(typeof(Deferred))]
[JsonSerializable(typeof(Box<Handle>))]
[JsonSerializable(typeof(Quoted))]
[JsonSerializable(typeof(Basket))]
[JsonSerializable(typeof(Order))]
[JsonSerializable(typeof(Renamed))]
[JsonSerializable(typeof(Observed))]
[JsonSerializable(typeof(Span2))]
[JsonSerializable(typeof(Span2?))]
[JsonSerializable(typeof(Settings))]
[JsonSerializable(typeof(Counter))]
[JsonSerializable(typeof(Cents))]
[JsonSerializable(typeof(Page))]
[JsonSerializable(typeof(Link))]
[JsonSerializable(typeof(Pet))]
[JsonSerializable(typeof(Receipt))]
[JsonSerializable(typeof(IPriced))]
[JsonSerializable(typeof(List<Payment>))]
[JsonSerializable(typeof(Box<IPriced>))]
[JsonSerializable(typeof(Box<object>))]
[JsonSerializable(typeof(Box<string>))]
[JsonSerializable(typeof(Box<double>))]
[JsonSerializable(typeof(Box<BigInteger>))]
[JsonSerializable(typeof(Complex))]
[JsonSerializable(typeof(Stack<int>))]
[JsonSerializable(typeof(FrozenSet<int>))]
[JsonSerializable(typeof(ReadOnlyDictionary<string, int>))]
[JsonSerializable(typeof(Dictionary<string, object>))]
[JsonSerializable(typeof(Dictionary<string, int>))]
[JsonSerializable(typeof(Dictionary<(int, int), string>))]
[JsonSerializable(typeof((string, (int, bool))))]
[JsonSerializable(typeof(List<Customer>))]
[JsonSerializable(typeof(List<Sheet>))]
[JsonSerializable(typeof(Invoice))]
[JsonSerializable(typeof(OldPrice))]
[JsonSerializable(typeof(Price))]
[JsonSerializable(typeof(PriceTag))]
internal sealed partial class SampleContext : JsonSerializerContext;
