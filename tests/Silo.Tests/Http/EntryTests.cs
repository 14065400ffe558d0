using System.Net.Http.Json;
using System.Text;
using System.Text.Json.Nodes;
using CsCheck;
using static System.Net.HttpStatusCode;

namespace Orleans.AdaptiveCache.Silo.Tests;

[Collection(nameof(SharedServer))]
public sealed class EntryTests(SharedServer server)
{
    private HttpClient Http => server.Http;

    [Fact]
    public void The_server_prints_where_it_listens() => Assert.Contains($"The dashboard is at {Http.BaseAddress}", server.Process.Output);

    [Theory]
    [InlineData(0)]
    [InlineData(1000)]
    [InlineData(4 << 20)]
    public async Task A_value_comes_back_byte_for_byte_until_it_is_removed(int length)
    {
        var value = new byte[length];
        new Random(length).NextBytes(value);

        await Http.PutAsync("/cache/bytes", new ByteArrayContent(value)).ShouldBe(NoContent);
        Assert.Equal(value, await Http.GetByteArrayAsync("/cache/bytes"));
        await Http.CallAsync("HEAD /cache/bytes").ShouldBe(OK);

        await Http.CallAsync("DELETE /cache/bytes").ShouldBe(NoContent);
        await Http.CallAsync("DELETE /cache/bytes").ShouldBe(NoContent);
        await Http.CallAsync("GET /cache/bytes").ShouldBe(NotFound, "key-not-found");
        await Http.CallAsync("HEAD /cache/bytes").ShouldBe(NotFound);
    }

    [Theory]
    [InlineData("/cache/a%2Fb", "a/b")]
    [InlineData("/cache/a/b/", "a/b/")]
    [InlineData("/cache//", "/")]
    [InlineData("/cache/a%252Fb", "a%2Fb")]
    [InlineData("/cache/100%25%20sure", "100% sure")]
    [InlineData("/cache/a+b", "a+b")]
    [InlineData("/cache/%3F%23%5C%0A", "?#\\\n")]
    [InlineData("/cache/%D0%BA%E9%8D%B5%F0%9D%84%9E", "\u043a\u9375\U0001D11E")]
    [InlineData("/cache/%2E%2E", "..")]
    [InlineData("/cache/../stats", "../stats")]
    [InlineData("/caches/default/entries/x%2Fy", "x/y")]
    [InlineData("/cache?key=a+b%2B%00", "a b+\0")]
    public async Task An_escaped_key_is_the_key_that_a_client_sees(string target, string key)
    {
        await Http.CallAsync($"PUT {target}", target).ShouldBe(NoContent);

        Assert.Equal(Encoding.UTF8.GetBytes(target), await server.Partitions.GetPartition(key).GetAsync(key));
        Assert.Equal(target, await Http.CallAsync($"GET {target}").ShouldBe(OK));
    }

    [Fact]
    public async Task Any_key_that_a_client_sets_can_be_read_by_its_escaped_form()
    {
        string[] awkward = ["/", "%", "%2F", ".", "..", "+", " "];
        var pieces = Gen.OneOf(
            Gen.Int[0, awkward.Length - 1].Select(i => awkward[i]),
            Gen.Int[1, 0xD7FF].Select(char.ConvertFromUtf32),
            Gen.Int[1, 127].Select(char.ConvertFromUtf32));
        var random = new PCG(0, 1);
        for (var i = 0; i < 200; i++)
        {
            var key = string.Concat(pieces.Array[1, 6].Generate(random, null, out _));
            await server.Partitions.GetPartition(key).SetAsync(key, Encoding.UTF8.GetBytes($"{i}"));

            Assert.Equal($"{i}", await Http.CallAsync($"GET /cache/{Uri.EscapeDataString(key)}").ShouldBe(OK));
            Assert.Equal($"{i}", await Http.CallAsync($"GET /cache?key={Uri.EscapeDataString(key)}").ShouldBe(OK));
        }
    }

    [Fact]
    public async Task The_longest_key_works_fully_escaped_and_one_more_byte_is_refused()
    {
        var longest = string.Concat(Enumerable.Repeat("%20", CacheLimits.MaxKeyBytes));

        await Http.CallAsync($"PUT /cache/{longest}", "v").ShouldBe(NoContent);
        Assert.Contains(
            "8193 bytes of UTF-8; the limit is 8192",
            await Http.CallAsync($"PUT /cache/{longest}x", "v").ShouldBe(BadRequest, "invalid-key"));
    }

    [Theory]
    [InlineData("/cache/", "empty")]
    [InlineData("/cache", "empty")]
    [InlineData("/cache?key=", "empty")]
    [InlineData("/cache/100%", "%25")]
    [InlineData("/cache/%u0041", "%25")]
    [InlineData("/cache/%FF", "UTF-8")]
    [InlineData("/cache/a?key=b", "more than once")]
    public async Task A_bad_key_is_refused_with_its_cause(string target, string cause) =>
        Assert.Contains(cause, await Http.CallAsync($"PUT {target}", "v").ShouldBe(BadRequest, "invalid-key"));

    [Theory]
    [InlineData("ttl=soon", "invalid-ttl")]
    [InlineData("ttl=", "invalid-ttl")]
    [InlineData("ttl=0", "invalid-ttl")]
    [InlineData("ttl=-1", "invalid-ttl")]
    [InlineData("ttl=1,5", "invalid-ttl")]
    [InlineData("ttl=NaN", "invalid-ttl")]
    [InlineData("ttl=1e300", "invalid-ttl")]
    [InlineData("ttl=1&ttl=2", "invalid-ttl")]
    [InlineData("tll=5", "unknown-parameter")]
    public async Task A_bad_ttl_is_refused_and_leaves_the_old_value(string query, string code)
    {
        await Http.CallAsync("PUT /cache/kept", "old").ShouldBe(NoContent);

        Assert.Contains("ttl", await Http.CallAsync($"PUT /cache/kept?{query}", "new").ShouldBe(BadRequest, code));
        Assert.Equal("old", await Http.GetStringAsync("/cache/kept"));
    }

    [Fact]
    public async Task The_ttl_is_in_seconds()
    {
        await Http.CallAsync("PUT /cache/hour?ttl=3600", "v").ShouldBe(NoContent);
        await Http.CallAsync("PUT /cache/ages?ttl=10000000000", "v").ShouldBe(NoContent);
        await Http.CallAsync("PUT /cache/moment?ttl=0.05", "v").ShouldBe(NoContent);

        Assert.InRange((await server.Partitions.GetPartition("hour").GetItemAsync("hour")).TimeToLive.Value.TotalSeconds, 3400, 3601);
        await Eventually.HoldsAsync(async () => (await Http.GetAsync("/cache/moment")).StatusCode == NotFound);
        await Http.CallAsync("GET /cache/ages").ShouldBe(OK);
    }

    [Theory]
    [InlineData("default", (4 << 20) + 1, false, "4194304")]
    [InlineData("default", (4 << 20) + 1, true, "4194304")]
    [InlineData("default", 40 << 20, false, "4194304")]
    [InlineData("small", 200_001, false, "200000")]
    [InlineData("small", 150_000, false, "100000")]
    public async Task An_oversized_value_is_refused_and_leaves_the_old_one(string cache, int length, bool isChunked, string limit)
    {
        var route = $"/caches/{cache}/entries/large";
        await Http.CallAsync($"PUT {route}", "old").ShouldBe(NoContent);
        using var request = new HttpRequestMessage(HttpMethod.Put, route)
        {
            Content = new ByteArrayContent(new byte[length]),
            Headers = { TransferEncodingChunked = isChunked },
        };

        Assert.Contains($"the limit is {limit}", await Http.SendAsync(request).ShouldBe(RequestEntityTooLarge, "value-too-large"));
        Assert.Equal("old", await Http.GetStringAsync(route));
    }

    [Fact]
    public async Task A_value_that_could_not_be_kept_is_not_acknowledged() =>
        Assert.Contains(
            "Capacity",
            await Http.CallAsync("PUT /caches/tiny/entries/a", new string('v', 3000)).ShouldBe(InsufficientStorage, "not-stored"));

    [Fact]
    public async Task Named_caches_keep_their_keys_apart()
    {
        await Http.CallAsync("PUT /caches/small/entries/apart", "v").ShouldBe(NoContent);

        await Http.CallAsync("GET /cache/apart").ShouldBe(NotFound, "key-not-found");
        Assert.Contains("default, small", await Http.CallAsync("GET /caches/other/entries/apart").ShouldBe(NotFound, "cache-not-found"));
        Assert.Equal(
            ["costly", "default", "small", "steered", "tiny"],
            (await Http.GetFromJsonAsync<JsonArray>("/caches")).Select(cache => (string)cache["name"]));
    }

    [Fact]
    public async Task Statistics_count_each_hit_and_miss_at_once()
    {
        var before = await Http.GetFromJsonAsync<JsonNode>("/stats");
        await Http.CallAsync("GET /cache/counted").ShouldBe(NotFound);
        await Http.CallAsync("PUT /cache/counted", "v").ShouldBe(NoContent);
        await Http.CallAsync("HEAD /cache/counted").ShouldBe(OK);
        await Http.CallAsync("GET /cache/counted").ShouldBe(OK);
        await Http.CallAsync("GET /cache/counted").ShouldBe(OK);

        var after = await Http.GetFromJsonAsync<JsonNode>("/stats");
        Assert.Equal((2, 1), ((int)after["hits"] - (int)before["hits"], (int)after["misses"] - (int)before["misses"]));
        Assert.NotEmpty((string)after["activePolicy"]);
    }

    [Fact]
    public async Task A_value_is_never_served_as_a_page()
    {
        await Http.PutAsync("/cache/page.html", new StringContent("<h1>hello</h1>", Encoding.UTF8, "text/html")).ShouldBe(NoContent);

        using var response = await Http.CallAsync("GET /cache/page.html", null, "Accept: text/html");
        Assert.Equal("application/octet-stream", response.Content.Headers.ContentType.MediaType);
        Assert.Equal("attachment", response.Content.Headers.ContentDisposition.DispositionType);
        Assert.Equal(["nosniff"], response.Headers.GetValues("X-Content-Type-Options"));
        Assert.True(response.Headers.CacheControl.NoStore);
    }
}
