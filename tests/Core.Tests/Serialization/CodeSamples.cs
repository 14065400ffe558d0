using System.Runtime.CompilerServices;
using System.Text.Json;
using System.Text.Json.Serialization;

#pragma warning disable CA1051, CA1822, IDE0044 // The samples are types as people write them.

namespace Orleans.AdaptiveCache.Core.Tests.Serialization;

// Types whose getters, constructors or callbacks do more than move a value.
public sealed class Outcome
{
    private readonly Payment _value;

    private Outcome(Payment value, string error)
    {
        _value = value;
        Error = error;
    }

    public string Error { get; }

    public Payment Value => Error is null ? _value : throw new InvalidOperationException(Error);

    public static Outcome Of(Payment value) => new(value, error: null);

    public static Outcome Failed(string error) => new(null, error);
}

public sealed class Scores
{
    private readonly List<int> _given = [];
    private string _label;

    public IReadOnlyList<int> All => _given.AsReadOnly();

    public string Label { get => _label ?? "none"; set => _label = value; }

    public int Mean => _given.Sum() / _given.Count;

    public Type Kind => GetType();

    public bool HasLabel() => _label is not null;

    public Scores With(int score)
    {
        _given.Add(score);
        return this;
    }
}

public sealed record Offset(int Number)
{
    public Offset Negated => new(-Number);
}

public sealed class Guarded
{
    public Guarded(string name, int age)
    {
        ArgumentNullException.ThrowIfNull(name);
        if (age < 0)
        {
            throw new ArgumentException("Not an age.", nameof(age));
        }

        Name = name;
        Age = age;
    }

    public string Name { get; }

    public int Age { get; set; }
}

public sealed record DoubledPayment(decimal Amount) : Payment(2 * Amount);

public sealed class SkipsNegative
{
    public SkipsNegative(int number)
    {
        if (number > 0)
        {
            Number = number;
        }
    }

    public int Number { get; set; }
}

public sealed class ReplacesNull
{
    public ReplacesNull(string text)
    {
        text ??= "?";
        Text = text;
    }

    public string Text { get; set; }
}

public sealed class TrimsAfterwards
{
    public TrimsAfterwards(string text)
    {
        Text = text;
        Tidy();
    }

    public string Text { get; set; }

    private void Tidy() => Text = Text.Trim();
}

public sealed class CountsReads : IJsonOnDeserialized
{
    public int Reads { get; set; }

    public void OnDeserialized() => Reads++;
}

public sealed class Deferred(Func<int> compute, Func<int, int> round)
{
    private readonly Lazy<int> _value = new(compute);
    private readonly Func<int, int> _round = round;

    public Deferred()
        : this(Zero, Same)
    {
    }

    public int Value => _value.Value;

    public static int Zero() => 0;

    public static int Same(int number) => number;

    public int Round() => _round(Value);
}

[InlineArray(3)]
public struct Triple
{
    public int First;
}

public sealed class Extensible
{
    public int Id { get; set; }

    [JsonExtensionData]
    public Dictionary<string, JsonElement> More { get; set; }
}

public record struct Handle(int Id, string Note)
{
    public readonly bool Equals(Handle other) => Id == other.Id;

    public override readonly int GetHashCode() => Id;
}

public record struct Charge(decimal Amount, string Currency);

public sealed record Quoted([property: JsonNumberHandling(JsonNumberHandling.WriteAsString)] long Number);
