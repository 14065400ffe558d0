using System.Net;
using System.Text.Json.Nodes;

namespace Orleans.AdaptiveCache.Chaos.Benchmarks;

/// <summary>HTTP calls, which unlike a typed client's enter by one chosen silo.</summary>
internal static class SiloCalls
{
    /// <returns>The value, or null for a miss.</returns>
    /// <exception cref="HttpRequestException">The silo refused or did not answer.</exception>
    public static async Task<string?> GetAsync(this ServerProcess silo, string key)
    {
        var (status, body) = await silo.CallAsync(HttpMethod.Get, RouteOf(key));
        return status switch
        {
            HttpStatusCode.OK => body,
            HttpStatusCode.NotFound when body.Contains("key-not-found", StringComparison.Ordinal) => null,
            _ => throw new HttpRequestException(body),
        };
    }

    /// <returns>Whether the write was acknowledged.</returns>
    public static async Task<bool> TrySetAsync(this ServerProcess silo, string key, string value) =>
        await silo.CallAsync(HttpMethod.Put, RouteOf(key), value) is { Status: HttpStatusCode.NoContent };

    public static async Task<bool> TryRemoveAsync(this ServerProcess silo, string key) =>
        await silo.CallAsync(HttpMethod.Delete, RouteOf(key)) is { Status: HttpStatusCode.NoContent };

    public static async Task<bool> TryClearAsync(this ServerProcess silo) =>
        await silo.CallAsync(HttpMethod.Post, "/caches/default/clear") is { Status: HttpStatusCode.NoContent };

    /// <summary>Sets every key, trying again until each write is acknowledged.</summary>
    public static Task SetAllAsync(this ServerProcess silo, IEnumerable<string> keys, string value) =>
        Task.WhenAll(keys.Select(key => Eventually.HoldsAsync(() => silo.TrySetAsync(key, value), $"{key} can be set")));

    /// <summary>Counts the keys for which the silo answers with this value.</summary>
    public static async Task<int> CountHitsAsync(this ServerProcess silo, IEnumerable<string> keys, string value) =>
        (await Task.WhenAll(keys.Select(key => silo.CallAsync(HttpMethod.Get, RouteOf(key))))).Count(answer =>
            answer == (HttpStatusCode.OK, value));

    /// <summary>Whether these silos are all ready, and each sees a cluster of exactly their number.</summary>
    public static async Task<bool> AreOneClusterAsync(params ServerProcess[] silos)
    {
        foreach (var silo in silos)
        {
            if (await silo.CallAsync(HttpMethod.Get, "/readyz") is not { Status: HttpStatusCode.OK }
                || await silo.CallAsync(HttpMethod.Get, "/stats") is not { Status: HttpStatusCode.OK, Body: var statistics }
                || JsonNode.Parse(statistics)!["silos"]!.AsArray().Count != silos.Length)
            {
                return false;
            }
        }

        return true;
    }

    /// <returns>The answer, whose status is null if there was none.</returns>
    public static async Task<(HttpStatusCode? Status, string Body)> CallAsync(
        this ServerProcess silo, HttpMethod method, string route, string? body = null)
    {
        try
        {
            using var request = new HttpRequestMessage(method, route) { Content = body is null ? null : new StringContent(body) };
            using var response = await silo.Http.SendAsync(request);
            return (response.StatusCode, await response.Content.ReadAsStringAsync());
        }
        catch (Exception exception) when (exception is HttpRequestException or TaskCanceledException)
        {
            return (null, exception.Message);
        }
    }

    private static string RouteOf(string key) => $"/cache/{Uri.EscapeDataString(key)}";
}
