using Microsoft.AspNetCore.Http;

namespace Orleans.AdaptiveCache.Dashboard;

/// <summary>
/// Problem details with a stable <c>code</c> for programs and a <c>detail</c> for people. They never quote a key or a value.
/// </summary>
internal static class Problems
{
    public static IResult Create(int status, string code, string detail) =>
        TypedResults.Problem(detail, statusCode: status, extensions: [new("code", code)]);

    public static IResult BadRequest(string code, string detail) => Create(StatusCodes.Status400BadRequest, code, detail);

    public static IResult CacheNotFound(IEnumerable<string> names) =>
        Create(
            StatusCodes.Status404NotFound,
            "cache-not-found",
            $"There is no such cache. The caches are: {string.Join(", ", names.DefaultIfEmpty("none"))}.");

    public static IResult Unavailable(string detail, bool outcomeUnknown) => TypedResults.Problem(
        detail,
        statusCode: StatusCodes.Status503ServiceUnavailable,
        extensions: [new("code", "unavailable"), new("outcomeUnknown", outcomeUnknown)]);
}
