using System.Globalization;
using Orleans.AdaptiveCache.Dashboard;

namespace Orleans.AdaptiveCache.Silo;

/// <summary>Reads the query parameters of the routes that change entries. Each method returns its refusal, or null.</summary>
internal static class EntryQuery
{
    public const string TagParameter = "tag";
    public const double MaxSeconds = 10_000_000_000;

    public static SecondsParameter Ttl { get; } = new("ttl", 0.001, "The time to live in seconds. Without it the entry does not expire.");

    public static SecondsParameter Sliding { get; } = new("sliding", 0.001, "The entry expires after this many seconds without a get.");

    public static SecondsParameter Cost { get; } =
        new("cost", 0, "How many seconds a miss would take to load, for the objective LoadTime.");

    public static string[] OfASet { get; } = [EntryTarget.KeyParameter, Ttl.Name, Sliding.Name, Cost.Name, TagParameter];

    // A ttl means nothing here, but 1.0.0 accepted it.
    public static string[] OfARemoval { get; } = [EntryTarget.KeyParameter, Ttl.Name];

    // A mistyped ttl would otherwise store a value for ever, and an unescaped ? would overwrite or remove a shorter key.
    public static IResult? RefuseUnknown(IQueryCollection query, string[] known) =>
        query.Keys.Except(known, StringComparer.OrdinalIgnoreCase).Any()
            ? Problems.BadRequest(
                "unknown-parameter", $"The only query parameters are {string.Join(", ", known)}. Write a question mark in a key as %3F.")
            : null;

    public static IResult? ReadOptions(IQueryCollection query, out CacheWriteOptions? options)
    {
        options = null;
        if (Array.Find([Ttl, Sliding, Cost], parameter => query.ContainsKey(parameter.Name) && parameter.Read(query) is null) is { } bad)
        {
            FormattableString detail = $"{bad.Name} must be one number of seconds, from {bad.Least} to {MaxSeconds}.";
            return Problems.BadRequest($"invalid-{bad.Name}", FormattableString.Invariant(detail));
        }

        if (query.Count > 0)
        {
            options = new CacheWriteOptions
            {
                TimeToLive = Ttl.Read(query),
                Sliding = Sliding.Read(query),
                Cost = Cost.Read(query),
                Tags = query.TryGetValue(TagParameter, out var tags) ? [.. tags.OfType<string>()] : null,
            };
        }

        return CacheLimits.CheckOptions(options) is { } problem ? Problems.BadRequest("invalid-tag", problem) : null;
    }

    public static IResult? ReadOneTag(IQueryCollection query, out string tag)
    {
        tag = query[TagParameter].FirstOrDefault() ?? "";
        var problem = query[TagParameter].Count == 1 ? CacheLimits.CheckTag(tag) : "Name one tag, as ?tag=TAG.";
        return problem is null ? RefuseUnknown(query, [TagParameter]) : Problems.BadRequest("invalid-tag", problem);
    }

    internal sealed record SecondsParameter(string Name, double Least, string Description)
    {
        /// <summary>Returns null if it is absent or not valid.</summary>
        public TimeSpan? Read(IQueryCollection query) =>
            query[Name] is [var text] && double.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out var seconds)
            && seconds >= Least && seconds <= MaxSeconds
                ? TimeSpan.FromSeconds(seconds)
                : null;
    }
}
