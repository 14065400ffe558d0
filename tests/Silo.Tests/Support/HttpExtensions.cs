using System.Net;
using System.Net.Http.Json;
using System.Text.Json.Nodes;

namespace Orleans.AdaptiveCache.Silo.Tests;

internal static class HttpExtensions
{
    // Left to itself, Uri would resolve dot segments and mend bad escapes before the server saw them.
    private static readonly UriCreationOptions Verbatim = new() { DangerousDisablePathAndQueryCanonicalization = true };

    /// <summary>Sends a request such as <c>PUT /cache/a</c> exactly as written, with headers such as <c>Origin: null</c>.</summary>
    public static async Task<HttpResponseMessage> CallAsync(
        this HttpClient http, string request, string body = null, params string[] headers)
    {
        var parts = request.Split(' ', 2);
        using var message = new HttpRequestMessage(
            HttpMethod.Parse(parts[0]), new Uri(http.BaseAddress.GetLeftPart(UriPartial.Authority) + parts[1], Verbatim));
        message.Content = body is null ? null : new StringContent(body);
        foreach (var header in headers.Select(header => header.Split(": ", 2)))
        {
            message.Headers.TryAddWithoutValidation(header[0], header[1]);
        }

        return await http.SendAsync(message);
    }

    public static Task<JsonNode> StatisticsAsync(this HttpClient http, string cacheName = "default") =>
        http.GetFromJsonAsync<JsonNode>($"/caches/{cacheName}/stats");

    /// <summary>Checks the status and returns the body.</summary>
    public static async Task<string> ShouldBe(this Task<HttpResponseMessage> call, HttpStatusCode status)
    {
        using var response = await call;
        var body = await response.Content.ReadAsStringAsync();
        Assert.True(response.StatusCode == status, $"Expected {status}, but got {response.StatusCode}: {body}");
        return body;
    }

    /// <summary>Checks that the response is problem details with this status and code, and returns its detail.</summary>
    public static async Task<string> ShouldBe(this Task<HttpResponseMessage> call, HttpStatusCode status, string code)
    {
        var type = (await call).Content.Headers.ContentType?.MediaType;
        var problem = JsonNode.Parse(await call.ShouldBe(status));
        Assert.Equal(("application/problem+json", code), (type, (string)problem["code"]));
        return (string)problem["detail"];
    }
}
