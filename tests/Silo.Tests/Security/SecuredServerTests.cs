using System.Collections.Concurrent;
using System.Text;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using static System.Net.HttpStatusCode;

namespace Orleans.AdaptiveCache.Silo.Tests;

public sealed class SecuredServerTests(SecuredServerTests.Fixture fixture) : IClassFixture<SecuredServerTests.Fixture>
{
    private const string User = "Authorization: Bearer hush-api";
    private const string Operator = "Authorization: Bearer hush-operator";

    private HttpClient Http => fixture.Server.Http;

    [Theory]
    [InlineData("GET /cache/a")]
    [InlineData("PUT /cache/a")]
    [InlineData("DELETE /caches/default/entries?key=a")]
    [InlineData("DELETE /caches/default/tags?tag=a")]
    [InlineData("GET /stats")]
    [InlineData("GET /caches")]
    [InlineData("GET /caches/other/stats")]
    [InlineData("PUT /caches/default/pin")]
    [InlineData("POST /caches/default/clear")]
    [InlineData("GET /metrics")]
    [InlineData("GET /openapi/v1.json")]
    public async Task A_route_needs_the_key(string request)
    {
        var call = Http.CallAsync(request);

        Assert.Equal("Bearer", (await call).Headers.WwwAuthenticate.ToString());
        await call.ShouldBe(Unauthorized, "key-required");
        await Http.CallAsync(request, null, "Authorization: Bearer hush-wrong").ShouldBe(Unauthorized, "key-required");
    }

    [Theory]
    [InlineData("/healthz")]
    [InlineData("/readyz")]
    [InlineData("/")]
    public Task Probes_and_the_empty_page_stay_open(string path) => Http.CallAsync($"GET {path}", null, "Host: pod.test").ShouldBe(OK);

    [Theory]
    [InlineData("PUT /caches/default/pin", """{"policy": "lru"}""")]
    [InlineData("DELETE /caches/default/pin", "")]
    [InlineData("PUT /caches/default/capacity", """{"capacity": 100000000}""")]
    [InlineData("PUT /caches/default/observe-only", """{"observeOnly": false}""")]
    [InlineData("POST /caches/default/clear", "")]
    public async Task An_operator_action_needs_the_operator_key(string request, string body)
    {
        await Http.CallAsync(request, body, User).ShouldBe(Forbidden, "operator-key-required");
        await Http.CallAsync(request, body, Operator).ShouldBe(NoContent);
    }

    [Fact]
    public async Task Secrets_keys_and_values_reach_neither_the_log_nor_the_collector()
    {
        await Http.CallAsync("PUT /cache/hush-key?ttl=60", "hush-value", User).ShouldBe(NoContent);
        Assert.Equal("hush-value", await Http.CallAsync("GET /cache?key=hush-key", null, Operator).ShouldBe(OK));
        await Http.CallAsync("GET /cache/hush-key%FF", null, User).ShouldBe(BadRequest);
        await Http.CallAsync("GET /cache/hush-key%00", null, User).ShouldBe(BadRequest);
        await Http.CallAsync("POST /cache/hush-key", null, User).ShouldBe(MethodNotAllowed);
        await Http.CallAsync("GET /caches/default/policies", null, User).ShouldBe(OK);

        // Each signal arrives in order, so the last request marks the end.
        string[] Everything() =>
            [fixture.Server.Output, fixture.Received("logs"), fixture.Received("own-traces"), fixture.Received("metrics")];
        await Eventually.HoldsAsync(() => Everything().All(text => text.Contains("/caches/{name}/policies", StringComparison.Ordinal)));
        Assert.All(Everything(), text => Assert.DoesNotContain("hush", text));
        Assert.Contains("PUT /cache/{key}", fixture.Received("own-traces"));
        Assert.Contains("adaptive_cache.silo.hits", fixture.Received("metrics"));
    }

    /// <summary>A server with both keys that logs all it can, and exports to a stand-in for an OTLP collector.</summary>
    public sealed class Fixture : IAsyncLifetime
    {
        private readonly ConcurrentQueue<(string Signal, string Body)> _exports = new();
        private WebApplication _collector;

        public ServerProcess Server { get; private set; }

        public string Received(string signal) =>
            string.Concat(_exports.Where(export => export.Signal == signal).Select(export => export.Body));

        public async Task InitializeAsync()
        {
            _collector = await LocalApp.StartAsync(app => app.MapPost("/v1/{signal}", async (string signal, HttpRequest request) =>
            {
                using var body = new StreamReader(request.Body, Encoding.Latin1);
                _exports.Enqueue((signal, await body.ReadToEndAsync()));
            }));
            Server = new ServerProcess(
                "--Logging:LogLevel:Default=Trace",
                "--Logging:Console:LogLevel:Microsoft.AspNetCore=Trace",
                "--Logging:Console:FormatterOptions:IncludeScopes=true")
            {
                Environment =
                {
                    ["AdaptiveCache__Http__ApiKey"] = "hush-api",
                    ["AdaptiveCache__Http__OperatorKey"] = "hush-operator",
                    ["OTEL_EXPORTER_OTLP_ENDPOINT"] = _collector.Urls.Single(),
                    ["OTEL_EXPORTER_OTLP_TRACES_ENDPOINT"] = $"{_collector.Urls.Single()}/v1/own-traces",
                    ["OTEL_EXPORTER_OTLP_PROTOCOL"] = "http/protobuf",
                    ["OTEL_METRIC_EXPORT_INTERVAL"] = "500",
                    ["OTEL_BSP_SCHEDULE_DELAY"] = "200",
                    ["OTEL_BLRP_SCHEDULE_DELAY"] = "200",
                    ["OTEL_BLRP_MAX_QUEUE_SIZE"] = "100000",
                },
            };
            await Server.RestartAsync();
        }

        public async Task DisposeAsync()
        {
            await Server.DisposeAsync();
            await _collector.DisposeAsync();
        }
    }
}
