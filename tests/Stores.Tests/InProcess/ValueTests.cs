using System.Text.Json;
using System.Text.Json.Serialization;
using Microsoft.Extensions.Logging;

namespace Orleans.AdaptiveCache.Stores.Tests;

/// <summary>Memory holds values by reference, so only a restart shows what the store kept.</summary>
public sealed partial class ValueTests : DurableCacheTest
{
    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task What_comes_back_from_the_store_equals_what_was_set(bool withOwnOptions)
    {
        var serializer = withOwnOptions ? new JsonCacheSerializer(new JsonSerializerOptions(JsonSerializerDefaults.Web)) : null;
        var account = new Account();
        account.Pay("Ada", 12.5m);
        await (await OpenAsync<(Account, int)>(serializer)).SetAsync("key", (account, 7));

        var lookup = await (await OpenAsync<(Account, int)>(serializer)).TryGetAsync("key");
        var (read, number) = lookup.Value;

        Assert.Equal((12.5m, "Ada", 7), (read.Balance, Assert.Single(read.Payees), number));
    }

    [Fact]
    public async Task A_value_that_cannot_be_kept_is_refused_by_a_set_and_returned_uncached_by_a_load()
    {
        var payments = await OpenAsync<Payment>();
        await payments.SetAsync("key", new Payment(1));

        var refusal = await Assert.ThrowsAsync<CacheSerializationException>(() => payments.SetAsync("key", new CardPayment(2, "visa")));
        Assert.IsType<CardPayment>(await payments.GetOrCreateAsync("loaded", (_, _) => new(new CardPayment(3, "visa"))));
        Assert.Equal(4, (await payments.GetOrCreateAsync("loaded", (_, _) => new(new CardPayment(4, "visa")))).Amount);

        Assert.Contains(nameof(CardPayment), refusal.Message, StringComparison.Ordinal);
        Assert.Equal(new Payment(1), (await payments.TryGetAsync("key")).Value);
        Assert.Single(Host.Logs, log => log.Level == LogLevel.Warning);
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task A_value_of_another_type_makes_a_get_throw_and_a_get_or_create_load(bool withContext)
    {
        var serializer = withContext ? new JsonCacheSerializer(GeneratedJson.Default) : null;
        await (await OpenAsync<Payment>(serializer)).SetAsync("key", new Payment(1));
        var customers = await OpenAsync<Customer>(serializer);

        await Assert.ThrowsAsync<CacheSerializationException>(() => customers.TryGetAsync("key").AsTask());

        Assert.Equal(new Customer("Ada"), await customers.GetOrCreateAsync("key", (_, _) => new(new Customer("Ada"))));
    }

    [Fact]
    public async Task The_lenient_setting_reads_what_it_can_and_bytes_that_are_no_JSON_are_a_miss()
    {
        await Task.WhenAll(Cache.SetAsync("other type", """{"Amount":1}"""), Cache.SetAsync("rubbish", "<xml/>"));

        Assert.False((await (await OpenAsync<Customer>()).TryGetAsync("rubbish")).Found);
        var lenient = await OpenAsync<Customer>(new JsonCacheSerializer { Lenient = true });
        Assert.Equal(new Customer(null), (await lenient.TryGetAsync("other type")).Value);
    }

    [Fact]
    public async Task Stated_costs_and_load_times_count_as_saved_by_hits()
    {
        await RestartAsync(options => options.Adaptation.Objective = CacheObjective.LoadTime);
        await Cache.SetAsync("stated", "x", new CacheEntryOptions { Cost = TimeSpan.FromSeconds(2) });
        await Cache.GetOrCreateAsync("timed", (_, _) =>
        {
            Host.Time.Advance(TimeSpan.FromSeconds(1));
            return new("x");
        });

        await Task.WhenAll(GetAsync("stated"), GetAsync("timed"));

        Assert.Equal(3, ((TimeSpan?)Cache.GetStatistics().LoadTimeSaved).Value.TotalSeconds, tolerance: 0.3);
    }

    private async Task<DurableAdaptiveCache<T>> OpenAsync<T>(ICacheSerializer serializer = null)
    {
        await RestartWithAsync(services =>
            services.AddDurableAdaptiveCache<T>("cache", options => options.Serializer = serializer ?? options.Serializer));
        return Host.Services.GetRequiredService<DurableAdaptiveCache<T>>();
    }

    private sealed class Account
    {
        public decimal Balance { get; private set; }

        public List<string> Payees { get; } = [];

        public void Pay(string payee, decimal amount)
        {
            Payees.Add(payee);
            Balance += amount;
        }
    }

    private record Payment(decimal Amount);

    private sealed record CardPayment(decimal Amount, string Card) : Payment(Amount);

    private sealed record Customer(string Name);

    [JsonSerializable(typeof(Payment))]
    [JsonSerializable(typeof(Customer))]
    private sealed partial class GeneratedJson : JsonSerializerContext;
}
