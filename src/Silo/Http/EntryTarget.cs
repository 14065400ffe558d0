using System.Diagnostics.CodeAnalysis;
using System.Text;
using System.Text.RegularExpressions;
using System.Text.Unicode;
using System.Web;
using Microsoft.AspNetCore.Http.Features;
using Microsoft.AspNetCore.WebUtilities;

namespace Orleans.AdaptiveCache.Silo;

/// <summary>Reads a key from the request line as it was sent.</summary>
/// <remarks>
/// The path that ASP.NET Core offers has lost information: it shows both <c>%2F</c> and <c>%252F</c> as <c>%2F</c>,
/// and it resolves dot segments, which in a key are just characters.
/// </remarks>
internal static partial class EntryTarget
{
    public const string KeyParameter = "key";

    /// <summary>Middleware that puts a placeholder in the key's place, so that routing neither interprets nor logs it.</summary>
    public static Task MaskKey(HttpContext context, RequestDelegate next)
    {
        if (MatchPath(context) is { Success: true } match)
        {
            context.Request.Path = PathString.FromUriComponent(match.Groups["route"].Value + "/-");
        }

        return next(context);
    }

    public static bool TryReadKey(HttpContext context, [NotNullWhen(true)] out string? key, [NotNullWhen(false)] out string? problem)
    {
        // A plus sign is itself in a path, and a space in a query.
        List<string> given = MatchPath(context) is { Success: true } match
            ? [match.Groups["key"].Value.Replace("+", "%2B", StringComparison.Ordinal)]
            : [];
        foreach (var parameter in new QueryStringEnumerable(context.Request.QueryString.Value))
        {
            if (parameter.EncodedName.Span.Equals(KeyParameter, StringComparison.OrdinalIgnoreCase))
            {
                given.Add(parameter.EncodedValue.ToString());
            }
        }

        var encoded = given.FirstOrDefault("");
        var bytes = HttpUtility.UrlDecodeToBytes(encoded, Encoding.UTF8);
        key = Encoding.UTF8.GetString(bytes);
        problem = given.Count > 1
            ? "The key is given more than once: put it either in the path or in ?key=."
            : CheckEncoding(encoded, bytes) ?? CacheLimits.CheckKey(key);
        return problem is null;
    }

    private static string? CheckEncoding(string encoded, byte[] decoded)
    {
        if (BrokenEscape().IsMatch(encoded))
        {
            return "The key has a % that two hexadecimal digits do not follow. Write a percent sign as %25.";
        }

        return Utf8.IsValid(decoded) ? null : "The key is not percent-encoded UTF-8.";
    }

    private static Match MatchPath(HttpContext context) =>
        PathWithKey().Match(context.Features.GetRequiredFeature<IHttpRequestFeature>().RawTarget);

    // Requests to a proxy start with a scheme and a host.
    [GeneratedRegex(
        "^(?:https?://[^/]*)?(?<route>/cache|/caches/[^/?]+/entries)/(?<key>[^?]+)",
        RegexOptions.IgnoreCase | RegexOptions.CultureInvariant)]
    private static partial Regex PathWithKey();

    [GeneratedRegex("%(?![0-9A-Fa-f]{2})")]
    private static partial Regex BrokenEscape();
}
