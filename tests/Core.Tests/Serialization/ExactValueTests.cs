using System.Collections;
using System.Collections.Concurrent;
using System.Collections.Frozen;
using System.Collections.Immutable;
using System.Collections.ObjectModel;
using System.Numerics;
using System.Text;
using System.Text.Encodings.Web;
using System.Text.Json;
using System.Text.Json.Nodes;
using System.Text.Json.Serialization;
using Orleans.AdaptiveCache.Serialization;

namespace Orleans.AdaptiveCache.Core.Tests.Serialization;

public sealed class ExactValueTests
{
    private static readonly JsonSerializerOptions Released = new() { IncludeFields = true };
    private static readonly JsonSerializerOptions Terse = new(JsonSerializerDefaults.Web)
    {
        DefaultIgnoreCondition = JsonIgnoreCondition.WhenWritingDefault,
        DictionaryKeyPolicy = JsonNamingPolicy.CamelCase,
        Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping,
        IgnoreReadOnlyProperties = true,
    };

    private ValueCodec _codec = new(new JsonCacheSerializer());

    public static TheoryData<string> Setups => ["default", "own options", "generated context"];

    [Theory]
    [MemberData(nameof(Setups))]
    public void Types_as_people_write_them_come_back_whole(string setup)
    {
        Use(setup);
        Assert.True(Copy(Account.Of("Ann", 12.50m)) is { Owner: "Ann", Balance: 12.50m });
        var basket = Copy(new Basket { Items = { "tea" }, Stock = { ["Tea"] = 2 } });
        Assert.Equal(["bag", "tea"], basket.Items);
        Assert.Equal(("Tea", 2), (basket.Stock.Keys.Single(), basket.Stock["TEA"]));
        Assert.True(Copy(Order.Of(7, "a", "b")) is { Id: 7, Revision: 2, Lines: ["a", "b"], Codes: HashSet<int> { Count: 1 } });
        Assert.True(Copy(new Renamed("first") { Rank = 2 }) is { Title: "first", Rank: 2 });
        Assert.Equal(new Span2(1, 2), Copy(new Span2(1, 2)));
        Assert.Equal(new Span2(1, 2), Copy<Span2?>(new Span2(1, 2)));
        Assert.Equal(("north", (7, true)), Copy(("north", (7, true))));
        Assert.True(Copy(new Settings { Level = 1, Retries = 0, Region = null }) is { Level: 1, Retries: 0, Region: null });
        Assert.Equal(new Dog("Rex", 2), Copy<Pet>(new Dog("Rex", 2)));
        Assert.Equal(new Receipt(new Payment(3)), Copy(new Receipt(new Payment(3))));
        Assert.Equal(new Box<double>(double.NaN), Copy(new Box<double>(double.NaN)));
        Assert.Equal(new Box<string>("\uFFFD"), Copy(new Box<string>("\uFFFD")));
        Assert.Equal(BigInteger.Pow(-7, 99), Copy(new Box<BigInteger>(BigInteger.Pow(-7, 99))).Content);
        Assert.Equal(new Complex(1, -2), Copy(new Complex(1, -2)));
        Assert.Equal([3, 2, 1], Copy(new Stack<int>([1, 2, 3])));
        Assert.True(Copy(FrozenSet.Create(1, 2)).SetEquals([1, 2]));
        Assert.Equal(1, Copy(new Dictionary<string, int> { ["Key"] = 1 })["Key"]);
        Assert.Equal(1, Copy(new Dictionary<string, int> { ["Key"] = 1 }.AsReadOnly())["Key"]);
        Assert.Equal("here", Copy(new Dictionary<(int, int), string> { [(1, 2)] = "here" })[(1, 2)]);
    }

    [Theory]
    [MemberData(nameof(Setups))]
    public void What_is_ignored_or_computed_is_no_loss(string setup)
    {
        Use(setup);
        var observed = new Observed { Name = "Ann", Scratch = new object() };
        observed.PropertyChanged += (_, _) => { };

        Assert.True(Copy(observed) is { Name: "Ann", Greeting: "Hello, Ann", Scratch: null });
        Assert.Equal(new Offset(1), Copy(new Offset(1)));
        Assert.Empty(Copy(new Scores()).All);
        Assert.True(Copy(new Scores().With(4)) is { All: [4], Mean: 4, Label: "none" } scores && !scores.HasLabel());
        Assert.Equal(3, Copy(Outcome.Of(new Payment(3))).Value.Amount);
        Assert.Equal("late", Copy(Outcome.Failed("late")).Error);
        Assert.Equal(0, Copy(new Deferred()).Round());
    }

    [Theory]
    [MemberData(nameof(Setups))]
    public void A_value_is_refused_if_its_own_code_would_change_it_on_the_way_back(string setup)
    {
        Use(setup);
        Refused(new DoubledPayment(3), "Payment.Amount");
        Refused(new SkipsNegative(1) { Number = -1 }, "SkipsNegative.Number");
        Refused(new ReplacesNull("a") { Text = null }, "ReplacesNull.Text");
        Refused(new TrimsAfterwards("a") { Text = " a" }, "TrimsAfterwards.Text");
        Refused(new CountsReads(), "CountsReads.Reads");
        Refused(new Deferred(() => 3, Deferred.Same), "Deferred._value");
        Refused(new Deferred(Deferred.Zero, number => number + 1), "Deferred._round");
        Assert.Equal("a", Copy(new TrimsAfterwards(" a")).Text);
        Assert.Equal("kept", Copy(new Box<Handle>(new(0, "kept"))).Content.Note);
        Assert.Equal(new Quoted(7), Copy(new Quoted(7)));
    }

    [Fact]
    public void What_reflection_or_JSON_shows_only_in_part_is_refused()
    {
        var triple = default(Triple);
        triple[2] = 1;

        Refused(triple);
        Refused(Vector<int>.Zero.WithElement(Vector<int>.Count - 1, 1));
        Refused(new Extensible { More = new() { ["Id"] = JsonSerializer.SerializeToElement(7) } }, "Extensible.");
        Refused(new TaskCompletionSource<int>().Task, "awaited");
        Refused(new Box<ValueTask<int>>(new(1)), "awaited");
        Refused(new Box<Encoding>(Encoding.UTF8), nameof(Encoding.Preamble));
        if (!OperatingSystem.IsWindows())
        {
            Refused(new Box<Uri>(new Uri("/data/file")), ".Content");
        }
    }

    [Fact]
    public void Numbers_that_the_options_write_as_strings_are_read_back()
    {
        _codec = new(new JsonCacheSerializer(new JsonSerializerOptions { NumberHandling = JsonNumberHandling.WriteAsString }));

        Assert.Equal(new Payment(2.5m), Copy(new Payment(2.5m)));
    }

    [Theory]
    [MemberData(nameof(Setups))]
    public void A_value_that_would_not_come_back_is_refused_with_its_member_and_a_remedy(string setup)
    {
        Use(setup);
        var used = new Counter();
        used.Next();
        var cycle = new Link();
        cycle.Next = cycle;

        Refused<List<Payment>>([new Payment(1), new CardPayment(2, "visa")], nameof(CardPayment), "JsonDerivedType");
        Refused<IPriced>(new Payment(1), nameof(IPriced));
        Refused<Pet>(new Cat("Tom"), nameof(Cat), "discriminator");
        Refused(new Box<IPriced>(new Payment(1)), ".Content");
        Refused(new Box<object>(3), ".Content", "Int32");
        Refused(new Dictionary<string, object> { ["retries"] = 3 }, "Int32");
        Refused(new Dictionary<string, int>(StringComparer.OrdinalIgnoreCase), "comparer");
        Refused(new Dictionary<string, int>(StringComparer.OrdinalIgnoreCase).AsReadOnly(), "comparer");
        Refused(new Box<string>("half \uD83D"), ".Content", "surrogate");
        Refused(used, "Counter._next");
        Refused(new Cents(1), "Cents.Amount");
        Refused(new Page { Total = 9 }, "Page.Total");
        Refused(cycle, "cycle");
    }

    [Theory]
    [MemberData(nameof(Setups))]
    public void A_value_of_another_type_or_an_earlier_form_is_not_passed_off(string setup)
    {
        Use(setup);
        var old = _codec.Encode("key", new OldPrice("tea", 2));

        Unreadable<Invoice>(_codec.Encode("key", new Customer("Ann")), "Invoice.Total");
        Unreadable<Sheet>(_codec.Encode("key", new Customer("Ann")), "none of the members");
        Unreadable<List<Sheet>>(_codec.Encode<List<Customer>>("key", [new("Ann")]), "none of the members");
        Unreadable<Price>(old, "Price.Net");
        Assert.Equal(new PriceTag("tea"), _codec.Decode<PriceTag>("key", old, isShared: true));
        Assert.Equal("tea", _codec.Decode<Sheet>("key", old, isShared: true).Sku);
        Assert.False(_codec.TryDecode<Sheet>("key", old, out _));
        Assert.True(_codec.TryDecode<Customer>("key", _codec.Encode("key", new Observed { Name = "Ann" }), out var part));
        Assert.Equal(new Customer("Ann"), part);
    }

    [Fact]
    public void A_struct_or_tuple_needs_a_value_for_each_parameter_of_its_constructor()
    {
        Unreadable<Charge>(_codec.Encode("key", new Payment(2)), "Charge.Currency");
        Unreadable<(int, int, int)>(_codec.Encode("key", (1, 2)), "Item3");
    }

    [Fact]
    public void The_base_library_comes_back_whole()
    {
        int[] items = [3, 1, 2];
        Same(new ConcurrentStack<int>(items), ImmutableStack.Create(items), new ConcurrentBag<int>(items), items.AsReadOnly());
        Same<IReadOnlySet<int>, IEnumerable<int>, IReadOnlyList<int>, BitArray>(items.ToHashSet(), items.Order(), items, new(3, true));
        Same(items.ToFrozenDictionary(item => item), new SortedSet<int>(items), ImmutableArray.Create(items), new Queue<int>(items));
        Same(new int[,] { { 1, 2, 3 }, { 4, 5, 6 } }, Half.NaN, Int128.MinValue, nint.MaxValue);
        Same(new Vector3(1, 2, 3), Matrix4x4.Identity, new Version(1, 2), Tuple.Create(1, "a"));
        Same((1, 2, 3, 4, 5, 6, 7, 8, 9), KeyValuePair.Create("a", 1), new { Name = "a" }, new Uri("a/b", UriKind.Relative));
        Same(
            new Dictionary<BigInteger, DateOnly> { [-1] = default },
            new Dictionary<DateTime, int> { [DateTime.UnixEpoch] = 1 },
            new Dictionary<Customer, int> { [new("Ann")] = 1 },
            new Dictionary<string, int>(StringComparer.Ordinal));
        Assert.Equal("first", Copy(new PriorityQueue<string, int>([("last", 2), ("first", 1)])).Peek());
        Assert.Equal([1, 2], Copy(new ArraySegment<int>(items, 1, 2)).ToArray());
        Assert.Equal(items, Copy(items.AsMemory()).ToArray());
        Assert.Equal(1, (int)Copy(new JsonObject { ["a"] = 1 })["a"]);
        Assert.All(Enum.GetValues<DateTimeKind>(), kind => Assert.Equal(kind, Copy(new DateTime(2020, 1, 2, 3, 4, 5, kind)).Kind));
        Refused(new int[0, 2]);
        Assert.Equal(1..^2, Copy(1..^2));
        Refused('\uD800');
        Refused(new StringBuilder("text"));
        Refused(items.ToLookup(item => item));
        Refused(new ArrayList { 1 });
        Refused(new Box<IList<int>>(new Page()), nameof(Page));
        Refused(new SortedSet<string>(StringComparer.Ordinal), "comparer");

        void Same<T1, T2, T3, T4>(T1 first, T2 second, T3 third, T4 fourth)
        {
            Assert.Equal(Spell(first), Spell(Copy(first)));
            Assert.Equal(Spell(second), Spell(Copy(second)));
            Assert.Equal(Spell(third), Spell(Copy(third)));
            Assert.Equal(Spell(fourth), Spell(Copy(fourth)));
        }

        static object[] Spell(object value) => value is IEnumerable items ? [.. items] : [value];
    }

    [Fact]
    public void A_cycle_is_kept_where_references_are_and_refused_where_they_would_be_cut()
    {
        var cycle = new Link();
        cycle.Next = cycle;
        _codec = new(new JsonCacheSerializer(new JsonSerializerOptions { ReferenceHandler = ReferenceHandler.Preserve }));
        var copy = Copy(cycle);
        Assert.Same(copy, copy.Next);
        Refused<List<Payment>>([new CardPayment(2, "visa")], nameof(CardPayment));

        _codec = new(new JsonCacheSerializer(new JsonSerializerOptions { ReferenceHandler = ReferenceHandler.IgnoreCycles }));
        Refused(cycle, "Link.Next");
    }

    [Fact]
    public void Values_are_written_as_the_release_wrote_them()
    {
        AsReleased(Account.Of("Ann", 1));
        AsReleased(new Basket());
        AsReleased(Order.Of(1, "a"));
        AsReleased(new Stack<int>([1, 2]));
        AsReleased(new Complex(1, 2));
        AsReleased(new Dictionary<DateOnly, int> { [default] = 1 });
        AsReleased<Pet>(new Dog("Rex", 1));

        void AsReleased<T>(T value) => Assert.Equal(JsonSerializer.SerializeToUtf8Bytes(value, Released), _codec.Encode("key", value));
    }

    [Fact]
    public void Ordinary_types_are_decided_once_and_never_read_back()
    {
        var shapes = new JsonCacheSerializer().Exact.Shapes;

        Assert.False(shapes.Of(typeof(Price[])).NeedsLook);
        Assert.False(shapes.Of(typeof((string, KeyValuePair<int, Span2?>))).NeedsLook);
        Assert.False(shapes.Of(typeof(Guarded)).NeedsLook);
        Assert.False(shapes.Of(typeof(CardPayment)).NeedsLook);
        Assert.False(shapes.Of(typeof(Account)).Inspect(new Account(), member: null));
        Assert.False(shapes.Of(typeof(Pet)).Inspect(new Dog("Rex", 1), member: null));
        Assert.False(shapes.Of(typeof(Dictionary<string, Payment>)).Inspect(new Dictionary<string, Payment> { ["a"] = new(1) }, null));
    }

    [Fact]
    public void The_lenient_setting_leaves_everything_to_the_serializer()
    {
        _codec = new(new JsonCacheSerializer { Lenient = true });

        Assert.Equal(new Payment(2), Copy<Payment>(new CardPayment(2, "visa")));
        Assert.True(_codec.TryDecode<Invoice>("key", _codec.Encode("key", new Customer("Ann")), out var invoice));
        Assert.Equal(new Invoice(0, null), invoice);
        Assert.IsType<JsonElement>(Copy<object>("text"));
    }

    private void Use(string setup) => _codec = new(setup switch
    {
        "own options" => new JsonCacheSerializer(Terse),
        "generated context" => new JsonCacheSerializer(SampleContext.Default),
        _ => new JsonCacheSerializer(),
    });

    private T Copy<T>(T value) => _codec.Decode<T>("key", _codec.Encode("key", value), isShared: true, ReadDemand.Complete);

    private void Refused<T>(T value, params string[] words)
    {
        var error = Assert.Throws<CacheSerializationException>(() => _codec.Encode("key", value));
        Assert.All([.. words, typeof(T).ToString(), "Lenient"], word => Assert.Contains(word, error.Message));
    }

    private void Unreadable<T>(byte[] stored, string reason)
    {
        Assert.Contains(reason, Assert.Throws<CacheSerializationException>(() => _codec.Decode<T>("key", stored, isShared: true)).Message);
        Assert.False(_codec.TryDecode<T>("key", stored, out _));
    }
}
