using System.Diagnostics.CodeAnalysis;
using System.Globalization;
using Microsoft.Extensions.Primitives;
using Microsoft.Net.Http.Headers;

namespace Orleans.AdaptiveCache.Silo;

/// <summary>A request's <c>If-Match</c> and <c>If-None-Match</c>, as RFC 9110 defines them. An entry's ETag is its version.</summary>
internal sealed class Precondition(IList<EntityTagHeaderValue> ifMatch, IList<EntityTagHeaderValue> ifNoneMatch)
{
    public static bool IsIn(HttpRequest request) => request.Headers.IfMatch.Count + request.Headers.IfNoneMatch.Count > 0;

    public static EntityTagHeaderValue ETagOf(long version) => new(string.Create(CultureInfo.InvariantCulture, $"\"{version}\""));

    /// <summary>Fails on a malformed header, which must not turn a conditional write into a plain one.</summary>
    public static bool TryRead(HttpRequest request, [NotNullWhen(true)] out Precondition? precondition)
    {
        precondition = Parse(request.Headers.IfMatch) is { } ifMatch && Parse(request.Headers.IfNoneMatch) is { } ifNoneMatch
            ? new Precondition(ifMatch, ifNoneMatch)
            : null;
        return precondition is not null;
    }

    /// <param name="version">The entry's version, or null if the key has no value.</param>
    public bool HoldsFor(long? version)
    {
        bool IsListedIn(IList<EntityTagHeaderValue> etags, bool isStrong) =>
            version is { } found && etags.Any(etag => etag.Equals(EntityTagHeaderValue.Any) || etag.Compare(ETagOf(found), isStrong));

        return (ifMatch is [] || IsListedIn(ifMatch, isStrong: true)) && !IsListedIn(ifNoneMatch, isStrong: false);
    }

    private static IList<EntityTagHeaderValue>? Parse(StringValues header)
    {
        if (header.Count == 0)
        {
            return [];
        }

        return EntityTagHeaderValue.TryParseStrictList(header.ToArray()!, out var etags) ? etags : null;
    }
}
