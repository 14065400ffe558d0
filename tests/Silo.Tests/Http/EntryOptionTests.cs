using static System.Net.HttpStatusCode;

namespace Orleans.AdaptiveCache.Silo.Tests;

[Collection(nameof(SharedServer))]
public sealed class EntryOptionTests(SharedServer server)
{
    private HttpClient Http => server.Http;

    [Fact]
    public async Task A_tag_removes_the_entries_that_have_it_and_no_others()
    {
        await Http.CallAsync("PUT /cache/both?tag=a%2Cb&tag=%C3%A9+%2F", "v").ShouldBe(NoContent);
        await server.Partitions.GetPartition("typed").SetAsync("typed", [1], new CacheWriteOptions { Tags = ["\u00e9 /"] });
        await Http.CallAsync("PUT /cache/other?tag=a", "v").ShouldBe(NoContent);

        await Http.CallAsync("DELETE /caches/default/tags?tag=%C3%A9%20/").ShouldBe(NoContent);

        await Http.CallAsync("GET /cache/both").ShouldBe(NotFound);
        await Http.CallAsync("GET /cache/typed").ShouldBe(NotFound);
        await Http.CallAsync("GET /cache/other").ShouldBe(OK);
    }

    [Fact]
    public async Task A_sliding_expiry_and_a_time_to_live_each_bound_the_entry()
    {
        await Http.CallAsync("PUT /cache/idle?sliding=600&ttl=86400", "v").ShouldBe(NoContent);
        await Http.CallAsync("PUT /cache/old?sliding=86400&ttl=600", "v").ShouldBe(NoContent);

        foreach (var key in new[] { "idle", "old" })
        {
            Assert.InRange((await server.Partitions.GetPartition(key).GetItemAsync(key)).TimeToLive.Value.TotalSeconds, 500, 700);
        }
    }

    [Theory]
    [InlineData("PUT /cache/untouched?sliding=0", "invalid-sliding")]
    [InlineData("PUT /cache/untouched?cost=-1", "invalid-cost")]
    [InlineData("PUT /cache/untouched?cost=NaN", "invalid-cost")]
    [InlineData("PUT /cache/untouched?tag=", "invalid-tag")]
    [InlineData("DELETE /cache/untouched?tag=t", "unknown-parameter")]
    [InlineData("DELETE /caches/default/tags", "invalid-tag")]
    [InlineData("DELETE /caches/default/tags?tag=t&tag=u", "invalid-tag")]
    [InlineData("DELETE /caches/default/tags?tag=t&key=k", "unknown-parameter")]
    [InlineData("PUT /cache/untouched", "invalid-precondition", "If-Match: 17")]
    [InlineData("PUT /cache/untouched", "invalid-precondition", "If-Match: ")]
    [InlineData("DELETE /cache/untouched", "invalid-precondition", "If-Match: \"17\"")]
    public async Task A_bad_option_is_refused_and_changes_nothing(string request, string code, params string[] headers)
    {
        await Http.CallAsync("PUT /cache/untouched?tag=t", "before").ShouldBe(NoContent);

        await Http.CallAsync(request, "after", headers).ShouldBe(BadRequest, code);

        Assert.Equal("before", await Http.GetStringAsync("/cache/untouched"));
    }

    [Fact]
    public async Task A_conditional_write_happens_only_if_its_condition_holds()
    {
        await Http.CallAsync("PUT /cache/guarded", "0", "If-Match: *").ShouldBe(PreconditionFailed, "precondition-failed");
        await Http.CallAsync("PUT /cache/guarded", "0", "If-Match: \"0\"").ShouldBe(PreconditionFailed);
        var first = (await Http.CallAsync("PUT /cache/guarded", "1", "If-None-Match: *")).Headers.ETag;
        await Http.CallAsync("PUT /cache/guarded", "2", "If-None-Match: *").ShouldBe(PreconditionFailed);
        await Http.CallAsync("PUT /cache/guarded", "2", $"If-Match: W/{first}").ShouldBe(PreconditionFailed);
        Assert.Equal(first, (await Http.CallAsync("HEAD /cache/guarded")).Headers.ETag);
        await Http.CallAsync("GET /cache/guarded", null, $"If-None-Match: {first}").ShouldBe(NotModified);

        await Http.CallAsync("PUT /cache/guarded", "3", $"If-Match: \"other\", {first}").ShouldBe(NoContent);
        await Http.CallAsync("PUT /cache/guarded", "4", $"If-Match: {first}").ShouldBe(PreconditionFailed);
        Assert.Equal("3", await Http.CallAsync("GET /cache/guarded", null, $"If-None-Match: {first}").ShouldBe(OK));
        await Http.CallAsync("PUT /cache/guarded", "5", "If-Match: *").ShouldBe(NoContent);
    }

    [Fact]
    public async Task Callers_that_count_with_If_Match_lose_no_update()
    {
        await Http.CallAsync("PUT /cache/tally", "").ShouldBe(NoContent);

        await Task.WhenAll(Enumerable.Range(0, 8).Select(async _ =>
        {
            for (var added = 0; added < 10;)
            {
                using var read = await Http.CallAsync("GET /cache/tally");
                var longer = await read.Content.ReadAsStringAsync() + "|";
                using var write = await Http.CallAsync("PUT /cache/tally", longer, $"If-Match: {read.Headers.ETag}");
                Assert.Contains(write.StatusCode, new[] { NoContent, PreconditionFailed });
                added += write.StatusCode == NoContent ? 1 : 0;
            }
        }));

        Assert.Equal(80, (await Http.GetStringAsync("/cache/tally")).Length);
    }

    [Fact]
    public async Task Hits_on_an_entry_with_a_stated_cost_count_as_load_time_saved()
    {
        await Http.CallAsync("PUT /caches/costly/entries/report?cost=2", "v").ShouldBe(NoContent);
        for (var read = 0; read < 5; read++)
        {
            await Http.CallAsync("GET /caches/costly/entries/report").ShouldBe(OK);
        }

        var saved = (string)(await Http.StatisticsAsync("costly"))["loadTimeSaved"];
        Assert.InRange(TimeSpan.Parse(saved, null).TotalSeconds, 9, 11);
        Assert.Null((await Http.StatisticsAsync())["loadTimeSaved"]);
    }
}
