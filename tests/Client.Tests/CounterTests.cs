namespace Orleans.AdaptiveCache.Client.Tests;

public sealed class CounterTests(SharedCluster shared) : ClientTest(shared)
{
    [Fact]
    public async Task Increments_from_several_clients_each_count_once()
    {
        AdaptiveCacheClient[] clients = [Connect(), Connect(), ConnectInSilo()];

        var sums = await Task.WhenAll(Enumerable.Range(0, 900).Select(i => Task.Run(() => clients[i % 3].IncrementAsync("n").AsTask())));

        Assert.Equal(Enumerable.Range(1, 900).Select(sum => (long)sum), sums.Order());
        Assert.Equal(900, await clients[0].GetAsync<long>("n"));
    }

    [Fact]
    public async Task Only_a_new_counter_takes_the_lifetime_and_tags()
    {
        var cache = Connect();
        await cache.IncrementAsync("window", options: After(60));
        await cache.IncrementAsync("tagged", options: Tagged("first"));
        Clock.Advance(50);

        Assert.Equal(2, await cache.IncrementAsync("window", options: After(60)));
        Assert.Equal(2, await cache.IncrementAsync("tagged", options: Tagged("second")));
        Clock.Advance(11);
        await cache.RemoveByTagAsync("second");

        Assert.Equal(1, await cache.IncrementAsync("window", options: After(60)));
        Assert.Equal(3, await cache.IncrementAsync("tagged"));
        await cache.RemoveByTagAsync("first");
        Assert.False(await cache.ContainsAsync("tagged"));
    }

    [Theory]
    [InlineData("")]
    [InlineData("1.5")]
    [InlineData("007")]
    [InlineData("+7")]
    [InlineData("7\0")]
    [InlineData("9223372036854775808")]
    [InlineData("a value that is far longer than any number")]
    public async Task A_value_that_is_no_integer_is_refused_and_kept(string value)
    {
        var cache = Connect();
        await cache.SetAsync("key", value);

        var refusal = await Assert.ThrowsAsync<ArgumentException>(() => cache.IncrementAsync("key").AsTask());

        Assert.Contains("not a 64-bit integer", refusal.Message);
        Assert.Equal(value, await cache.GetAsync<string>("key"));
    }

    [Theory]
    [InlineData(long.MaxValue, 1)]
    [InlineData(long.MinValue, -1)]
    public async Task An_overflow_changes_nothing(long start, long delta)
    {
        var cache = Connect();
        await cache.SetAsync("key", start);

        await Assert.ThrowsAsync<OverflowException>(() => cache.IncrementAsync("key", delta).AsTask());

        Assert.Equal(start - delta, await cache.IncrementAsync("key", -delta));
    }

    [Fact]
    public async Task An_increment_reaches_near_copies_and_defeats_an_earlier_version()
    {
        var writer = await ConnectNearAsync();
        var reader = await ConnectNearAsync();
        await writer.IncrementAsync("key");
        var first = await writer.TryGetAsync<long>("key");
        Assert.Equal(1, await reader.GetAsync<long>("key"));

        await writer.IncrementAsync("key");

        Assert.Equal(2, await writer.GetAsync<long>("key"));
        await Eventually.HoldsAsync(async () => await reader.GetAsync<long>("key") == 2);
        Assert.False(await writer.CompareAndSetAsync("key", 10L, first.Version));
    }

    [Fact]
    public async Task A_client_whose_serializer_would_misread_a_counter_makes_none()
    {
        var cache = Connect(options => options.Serializer = new BinaryIntegers());

        await Assert.ThrowsAsync<CacheSerializationException>(() => cache.IncrementAsync("key").AsTask());

        Assert.False(await cache.ContainsAsync("key"));
    }

    private sealed class BinaryIntegers : ICacheSerializer
    {
        public byte[] Serialize<T>(T value) => BitConverter.GetBytes((long)(object)value);

        public T Deserialize<T>(ReadOnlyMemory<byte> bytes) => (T)(object)BitConverter.ToInt64(bytes.Span);
    }
}
