using System.Net.Http.Json;
using static System.Net.HttpStatusCode;

namespace Orleans.AdaptiveCache.Silo.Tests;

[Collection(nameof(SharedServer))]
public sealed class OperatorTests(SharedServer server)
{
    private HttpClient Http => server.Http;

    [Fact]
    public async Task A_policy_is_pinned_and_unpinned()
    {
        Assert.Contains("arc", await Http.GetFromJsonAsync<string[]>("/caches/steered/policies"));

        await Http.CallAsync("PUT /caches/steered/pin", """{"policy": "arc"}""").ShouldBe(NoContent);
        var pinned = await Http.StatisticsAsync("steered");
        await Http.CallAsync("DELETE /caches/steered/pin").ShouldBe(NoContent);

        Assert.Equal(("arc", "arc"), ((string)pinned["activePolicy"], (string)pinned["pinnedPolicy"]));
        Assert.Null((await Http.StatisticsAsync("steered"))["pinnedPolicy"]);
    }

    [Fact]
    public async Task Capacity_and_observe_only_can_be_changed()
    {
        await Http.CallAsync("PUT /caches/steered/capacity", """{"capacity": 77}""").ShouldBe(NoContent);
        await Http.CallAsync("PUT /caches/steered/observe-only", """{"observeOnly": true}""").ShouldBe(NoContent);

        var statistics = await Http.StatisticsAsync("steered");
        Assert.Equal(
            (77, "Entries", true), ((int)statistics["capacity"], (string)statistics["capacityUnit"], (bool)statistics["observeOnly"]));
    }

    [Fact]
    public async Task Clear_empties_one_cache_only()
    {
        await Http.CallAsync("PUT /caches/steered/entries/cleared", "v").ShouldBe(NoContent);
        await Http.CallAsync("PUT /cache/cleared", "v").ShouldBe(NoContent);

        await Http.CallAsync("POST /caches/steered/clear").ShouldBe(NoContent);

        await Http.CallAsync("GET /caches/steered/entries/cleared").ShouldBe(NotFound);
        await Http.CallAsync("GET /cache/cleared").ShouldBe(OK);
    }

    [Theory]
    [InlineData("pin", """{"policy": "best"}""", "invalid-argument", "lru")]
    [InlineData("pin", """{"policy": null}""", "invalid-body", "\"policy\"")]
    [InlineData("pin", "lru", "invalid-body", "\"policy\"")]
    [InlineData("observe-only", "{}", "invalid-body", "\"observeOnly\"")]
    [InlineData("capacity", """{"capacity": 0}""", "invalid-argument", "at least")]
    [InlineData("capacity", "", "invalid-body", "\"capacity\"")]
    public async Task A_bad_request_is_told_what_would_do(string route, string body, string code, string hint) =>
        Assert.Contains(hint, await Http.CallAsync($"PUT /caches/steered/{route}", body).ShouldBe(BadRequest, code));

    [Fact]
    public async Task A_long_body_is_refused() =>
        Assert.Contains(
            "4096",
            await Http.CallAsync("PUT /caches/steered/pin", $$"""{"policy": "lru"{{new string(' ', 5000)}}}""")
                .ShouldBe(BadRequest, "invalid-body"));

    [Fact]
    public async Task An_unknown_cache_is_not_found() =>
        Assert.Contains("steered", await Http.CallAsync("POST /caches/other/clear").ShouldBe(NotFound, "cache-not-found"));
}
