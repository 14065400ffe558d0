using System.Text.RegularExpressions;
using Microsoft.OpenApi;
using static System.Net.HttpStatusCode;

namespace Orleans.AdaptiveCache.Silo.Tests;

[Collection(nameof(SharedServer))]
public sealed partial class DescriptionTests(SharedServer server)
{
    [Fact]
    public async Task The_OpenAPI_document_is_valid_and_every_route_in_it_is_in_the_manual()
    {
        var (document, diagnostic) = OpenApiDocument.Parse(await server.Http.GetStringAsync("/openapi/v1.json"));
        var manual = await File.ReadAllTextAsync(Path.Combine(Machine.RepositoryRoot, "docs", "server.md"));

        Assert.Empty(diagnostic.Errors);
        Assert.Equal(
            ["key", "ttl", "sliding", "cost", "tag", "If-Match", "If-None-Match"],
            document.Paths["/cache/{key}"].Operations[HttpMethod.Put].Parameters.Select(parameter => parameter.Name));
        Assert.Contains("activePolicy", document.Components.Schemas[nameof(ClusterCacheStatistics)].Properties.Keys);
        Assert.All(document.Paths.Keys, path => Assert.Contains(path, manual));
    }

    [Fact]
    public async Task Prometheus_gets_counters_by_cache_and_route_but_not_by_key()
    {
        await server.Http.CallAsync("GET /caches/tiny/entries/private-key").ShouldBe(NotFound);

        var metrics = "";
        await Eventually.HoldsAsync(async () =>
        {
            metrics = await server.Http.GetStringAsync("/metrics");
            return TinyMissed().IsMatch(metrics) && metrics.Contains("/caches/{name}/entries/{key}", StringComparison.Ordinal);
        });
        Assert.DoesNotContain("private-key", metrics);
    }

    [GeneratedRegex("""^adaptive_cache_silo_misses_total\{.*cache_name="tiny".*\} [1-9]""", RegexOptions.Multiline)]
    private static partial Regex TinyMissed();
}
