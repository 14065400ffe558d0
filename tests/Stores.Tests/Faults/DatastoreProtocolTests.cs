using System.Net;
using System.Text.Json.Nodes;
using Google.Apis.Auth.OAuth2;

namespace Orleans.AdaptiveCache.Stores.Tests;

/// <summary>What the real service does and its emulator does not, played by a handler that opens no connection.</summary>
public sealed class DatastoreProtocolTests : IDisposable
{
    private readonly ScriptedService _service = new();
    private readonly DatastoreStore _store;

    public DatastoreProtocolTests() => _store = new DatastoreStore(
        new DatastoreOptions { ProjectId = "shop", DatabaseId = "caches", Credential = GoogleCredential.FromAccessToken("made-up") },
        TimeProvider.System, _service);

    [Fact]
    public async Task Deferred_keys_are_asked_for_again_and_no_lookup_exceeds_1000_keys()
    {
        _service.Answer = (_, body) =>
        {
            var keys = body["keys"].AsArray().Select(key => key.ToJsonString()).ToArray();
            var found = keys.Take(600).Select(
                key =>
                    """{"entity":{"key":KEY,"properties":{"record":{"blobValue":"AQ=="}}}}""".Replace(
                        "KEY", key, StringComparison.Ordinal));
            return (200, $$"""{"found":[{{string.Join(',', found)}}],"deferred":[{{string.Join(',', keys.Skip(600))}}]}""");
        };

        var records = await _store.ReadAsync("cache", [.. Enumerable.Range(0, 1700).Select(i => $"{i}")], default);

        Assert.All(records, Assert.NotNull);
        Assert.Equal([1000, 1000, 500], _service.Calls.Select(call => call.Body["keys"].AsArray().Count));
    }

    [Fact]
    public async Task Requests_carry_the_token_the_project_and_the_database()
    {
        await _store.ReadAsync("cache", ["key"], default);

        var (request, body) = Assert.Single(_service.Calls);
        Assert.Equal("https://datastore.googleapis.com/v1/projects/shop:lookup", request.RequestUri.ToString());
        Assert.Equal("Bearer made-up", request.Headers.Authorization.ToString());
        Assert.Equal(["project_id=shop&database_id=caches"], request.Headers.GetValues("x-goog-request-params"));
        Assert.Equal("caches", (string)body["databaseId"]);
    }

    // Entities that are already stored must stay findable.
    [Fact]
    public async Task An_entrys_key_never_changes()
    {
        await _store.ReadAsync("cache", ["a/b"], default);

        Assert.Equal(
            ["4:Xh7O4Gp_wG8wWuXBKs_np_Z7", "k:a%2Fb"],
            _service.Calls[0].Body["keys"][0]["path"].AsArray().Select(element => (string)element["name"]));
    }

    [Fact]
    public async Task An_unfinished_query_goes_on_from_its_cursor_even_after_an_empty_page()
    {
        _service.Answer = (_, body) => (200, (string)body["query"]["startCursor"] == "next"
            ? """
              {"batch":{"entityResults":[{"entity":{"key":{"path":[{"kind":"AdaptiveCacheEntry","name":"k:found"}]}}}],
              "endCursor":"end","moreResults":"NO_MORE_RESULTS"}}
              """
            : """{"batch":{"endCursor":"next","moreResults":"NOT_FINISHED"}}""");

        Assert.Equal(["found"], await _store.AllKeysAsync("cache"));
    }

    [Fact]
    public async Task A_large_batch_is_split_into_commits_within_the_limits()
    {
        StoreChange[] changes =
            [.. Enumerable.Range(0, 1200).Select(i => StoreChange.Set($"{i}", new byte[i < 12 ? _store.MaxRecordBytes : 1]))];

        await _store.WriteAsync("cache", [new("a", 1), new("b", 1)], changes, default);

        var commits = _service.Calls.Select(call => call.Body["mutations"]).OfType<JsonArray>().ToArray();
        Assert.All(commits, commit => Assert.True(commit.Count <= 500 && commit.ToJsonString().Length < 10 << 20));
        Assert.Equal(1200, commits.Sum(commit => commit.Count - 2));
    }

    [Theory]
    [InlineData(409)]
    [InlineData(429)]
    [InlineData(503)]
    public async Task A_commit_that_may_succeed_later_is_rolled_back_and_its_whole_transaction_retried(int status)
    {
        _service.Answer = (method, _) =>
            method == "commit" && _service.Calls.Count == 2 ? (status, "not JSON") : (200, """{"transaction":"t"}""");

        Assert.Null(await _store.WriteAsync("cache", [new("a", 1)], [], default));

        Assert.Equal(
            ["lookup", "commit", "rollback", "lookup", "commit"], _service.Calls.Select(call => ScriptedService.MethodOf(call.Request)));
    }

    [Fact]
    public async Task An_internal_error_is_retried_once()
    {
        _service.Answer = (_, _) => (500, """{"error":{"status":"INTERNAL"}}""");

        await Assert.ThrowsAsync<HttpRequestException>(() => _store.ReadAsync("cache", ["key"], default));

        Assert.Equal(2, _service.Calls.Count);
    }

    [Theory]
    [InlineData(2, "lookup")]
    [InlineData(3, "commit")]
    public async Task A_transaction_whose_time_runs_out_is_rolled_back(int lastCall, string lastMethod)
    {
        using var limit = new CancellationTokenSource();
        _service.Answer = (_, body) =>
        {
            if (_service.Calls.Count == lastCall)
            {
                limit.Cancel();
                throw new OperationCanceledException(limit.Token);
            }

            return (200, _service.Calls.Count == 1 ? $$"""{"transaction":"t","deferred":{{body["keys"].ToJsonString()}}}""" : "{}");
        };

        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => _store.WriteAsync("cache", [new("a", 1)], [], limit.Token));

        Assert.Equal([lastMethod, "rollback"], _service.Calls[^2..].Select(call => ScriptedService.MethodOf(call.Request)));
        Assert.Equal("t", (string)_service.Calls[^1].Body["transaction"]);
    }

    [Fact]
    public async Task Renewals_of_large_records_are_split_into_commits_within_the_limit()
    {
        var properties = new JsonObject
        {
            ["record"] = new JsonObject { ["blobValue"] = Convert.ToBase64String(new byte[_store.MaxRecordBytes]) },
            ["expires"] = new JsonObject { ["timestampValue"] = "9000-01-01T00:00:00Z" },
        };
        _service.Answer = (_, body) =>
        {
            var entries = (body["keys"]?.AsArray() ?? []).Skip(1);
            var found =
                entries.Select(key => $$$"""{"entity":{"key":{{{key.ToJsonString()}}},"properties":{{{properties.ToJsonString()}}} }}""");
            return (200, $$"""{"found":[{{string.Join(',', found)}}]}""");
        };
        StoreChange[] renewals = [.. Enumerable.Range(0, 12).Select(i => StoreChange.Renew($"{i}", DateTimeOffset.MaxValue))];

        await _store.WriteAsync("cache", [new("a", 1)], renewals, default);

        var commits = _service.Calls.Select(call => call.Body["mutations"]).OfType<JsonArray>().ToArray();
        Assert.All(commits, commit => Assert.InRange(commit.ToJsonString().Length, 0, 10 << 20));
        Assert.Equal(12, commits.Sum(commit => commit.Count - 1));
    }

    [Fact]
    public async Task A_refusal_is_not_retried_and_reaches_the_caller_until_access_is_granted()
    {
        _service.Answer = (_, _) => (403, """{"error":{"code":403,"message":"The API is disabled.","status":"PERMISSION_DENIED"}}""");
        await using var host = new TestHost(services => services.AddAdaptiveCacheStore(_ => _store));
        var pipeline = host.Services.GetRequiredService<StoreTier>().Open("cache");

        Assert.Null(await pipeline.GetAsync("key"));
        Assert.Single(_service.Calls);
        var failure = await pipeline.SetAsync("key", "x").FailsAsync(CacheStoreFailure.Unavailable);

        Assert.Contains("PERMISSION_DENIED: The API is disabled.", failure.Message, StringComparison.Ordinal);
        _service.Answer = (_, _) => (200, "{}");
        await Eventually.HoldsAsync(() => pipeline.SetAsync("key", "x").SucceedsAsync());
    }

    public void Dispose()
    {
        _store.Dispose();
        _service.Dispose();
    }

    private sealed class ScriptedService : HttpMessageHandler
    {
        public Func<string, JsonNode, (int Status, string Body)> Answer { get; set; } = (_, _) => (200, "{}");

        public List<(HttpRequestMessage Request, JsonNode Body)> Calls { get; } = [];

        public static string MethodOf(HttpRequestMessage request) => request.RequestUri.AbsolutePath.Split(':')[^1];

        protected override async Task<HttpResponseMessage> SendAsync(HttpRequestMessage request, CancellationToken cancellationToken)
        {
            var body = JsonNode.Parse(await request.Content.ReadAsStringAsync(cancellationToken));
            Calls.Add((request, body));
            var (status, answer) = Answer(MethodOf(request), body);
            return new HttpResponseMessage((HttpStatusCode)status) { Content = new StringContent(answer) };
        }
    }
}
