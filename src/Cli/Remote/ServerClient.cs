using System.Net;
using System.Net.Http.Headers;
using System.Net.Http.Json;
using System.Text.Json;
using Orleans.AdaptiveCache.Cli.Output;

namespace Orleans.AdaptiveCache.Cli.Remote;

/// <summary>One cache of a running server, through its HTTP API. Every failure is a <see cref="ToolException"/>.</summary>
internal sealed class ServerClient(Uri server, string cacheName, string? apiKey) : IDisposable
{
    public const string ApiKeyVariable = "ADAPTIVE_CACHE_API_KEY";

    private const int LongValue = 64 * 1024;

    private static readonly TimeSpan Timeout = TimeSpan.FromSeconds(60);

    // A redirect would turn a write into a read, or carry a value to another host.
    private readonly HttpClient _http =
        new(new SocketsHttpHandler { AllowAutoRedirect = false, UseProxy = !server.IsLoopback }) { Timeout = Timeout };

    private string Address => server.GetComponents(UriComponents.SchemeAndServer | UriComponents.Path, UriFormat.UriEscaped).TrimEnd('/');

    /// <summary>Gets a value, or null on a miss.</summary>
    public Task<byte[]?> GetAsync(string key) => SendAsync(HttpMethod.Get, Entry(key), content: null, "key-not-found");

    public Task SetAsync(string key, byte[] value, string? seconds, string? slidingSeconds, IEnumerable<string> tags)
    {
        var route = Entry(key, seconds) + Parameter("sliding", slidingSeconds) + string.Concat(tags.Select(tag => Parameter("tag", tag)));
        return SendAsync(HttpMethod.Put, route, new ByteArrayContent(value));
    }

    /// <summary>Sets a value unless it is too large for the cache.</summary>
    public async Task<bool> SetIfItFitsAsync(string key, byte[] value, string? seconds) =>
        await SendAsync(HttpMethod.Put, Entry(key, seconds), new ByteArrayContent(value), "value-too-large", "not-stored") is not null;

    public Task RemoveAsync(string key) => SendAsync(HttpMethod.Delete, Entry(key));

    public Task RemoveByTagAsync(string tag) => SendAsync(HttpMethod.Delete, $"tags?tag={Uri.EscapeDataString(tag)}");

    public Task PinAsync(string policy) => SendAsync(HttpMethod.Put, "pin", JsonContent.Create(new { policy }));

    public Task UnpinAsync() => SendAsync(HttpMethod.Delete, "pin");

    /// <summary>Gets the statistics, and the server's own JSON of them, which may hold more than this version of the tool knows.</summary>
    public async Task<(ClusterCacheStatistics Statistics, JsonElement Json)> GetStatisticsAsync()
    {
        var body = await SendAsync(HttpMethod.Get, "stats") ?? [];
        return TryRead<ClusterCacheStatistics>(body) is { } statistics
            ? (statistics, ToolJson.Read<JsonElement>(body))
            : throw new ToolException($"{Address} did not answer with statistics. Is it an AdaptiveCache server?");
    }

    public void Dispose() => _http.Dispose();

    private static T? TryRead<T>(byte[] body)
        where T : class
    {
        try
        {
            return ToolJson.Read<T>(body);
        }
        catch (JsonException)
        {
            return null;
        }
    }

    // In the query, unlike in the path, keys such as ".." survive URL normalisation.
    private static string Entry(string key, string? seconds = null) =>
        $"entries?key={Uri.EscapeDataString(key)}{Parameter("ttl", seconds)}";

    private static string Parameter(string name, string? value) => value is null ? "" : $"&{name}={Uri.EscapeDataString(value)}";

    /// <summary>Returns the body of the answer, or null for a problem whose code is expected.</summary>
    private async Task<byte[]?> SendAsync(HttpMethod method, string route, HttpContent? content = null, params string?[] expectedCodes)
    {
        using var request =
            new HttpRequestMessage(method, $"{Address}/caches/{Uri.EscapeDataString(cacheName)}/{route}") { Content = content };
        request.Headers.Authorization = apiKey is null ? null : new AuthenticationHeaderValue("Bearer", apiKey);

        // Lets the server refuse a value that is too long in words, instead of by closing the connection in mid-upload.
        request.Headers.ExpectContinue = content?.Headers.ContentLength > LongValue;
        try
        {
            using var response = await _http.SendAsync(request);
            var body = await response.Content.ReadAsByteArrayAsync();
            if (response.IsSuccessStatusCode)
            {
                return body;
            }

            var problem = TryRead<Problem>(body);
            return expectedCodes.Contains(problem?.Code) ? null : throw new ToolException(Describe(response.StatusCode, problem));
        }
        catch (HttpRequestException exception)
        {
            throw new ToolException(
                $"Cannot reach the server at {Address}: {exception.GetBaseException().Message.TrimEnd('.')}. Is it running, "
                + "and is --server right?",
                exception);
        }
        catch (TaskCanceledException exception)
        {
            throw new ToolException(
                $"The server at {Address} did not answer within {Timeout.TotalSeconds} s. A change may or may not have been made.",
                exception);
        }
    }

    private string Describe(HttpStatusCode status, Problem? problem)
    {
        var cause = problem?.Detail ?? $"{Address} answered {(int)status} {status}. Is it an AdaptiveCache server?";
        return status is HttpStatusCode.Unauthorized or HttpStatusCode.Forbidden
            ? $"{cause} Give the key in {ApiKeyVariable} or with --api-key."
            : cause;
    }

    private sealed record Problem(string? Code, string? Detail);
}
