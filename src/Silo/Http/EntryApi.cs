using System.Collections.Frozen;
using System.Globalization;
using System.Net.Mime;
using Microsoft.AspNetCore.Http.Features;
using Orleans.AdaptiveCache.Connections;
using Orleans.AdaptiveCache.Dashboard;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Silo;

/// <summary>The routes that get, set and remove entries.</summary>
internal sealed class EntryApi(IEnumerable<string> cacheNames, IServiceProvider services)
{
    public const string TtlParameter = "ttl";
    public const double MinTtlSeconds = 0.001;
    public const double MaxTtlSeconds = 10_000_000_000;

    // Long enough to outlast a hand-over, short enough for a caller to fall back on its source.
    private static readonly TimeSpan Timeout = TimeSpan.FromSeconds(10);

    private readonly ValueReader _values = services.GetRequiredService<ValueReader>();
    private readonly FrozenDictionary<string, Lazy<CacheConnection>> _caches =
        cacheNames.ToFrozenDictionary(name => name, name => new Lazy<CacheConnection>(() => new CacheConnection(name, services)));

    private delegate Task<IResult> Handler(HttpContext context, CacheConnection cache, string key);

    public void Map(IEndpointRouteBuilder endpoints)
    {
        foreach (var route in (string[])["/cache/{key}", "/cache", "/caches/{name}/entries/{key}", "/caches/{name}/entries"])
        {
            var group = endpoints.MapGroup(route).WithTags("Entries").AddOpenApiOperationTransformer(ApiDescription.DescribeEntryRoute);
            group.MapGet("", Bind(GetAsync))
                .WithSummary("Gets a value")
                .Produces<Stream>(StatusCodes.Status200OK, MediaTypeNames.Application.Octet);
            group.MapMethods("", [HttpMethods.Head], Bind(ContainsAsync))
                .WithSummary("Tells whether a key has a value, without counting as a read");
            group.MapPut("", Bind(SetAsync)).WithSummary("Sets a value").Produces(StatusCodes.Status204NoContent);
            group.MapDelete("", Bind(RemoveAsync)).WithSummary("Removes a value, if there is one").Produces(StatusCodes.Status204NoContent);
        }
    }

    private static async Task<IResult> GetAsync(HttpContext context, CacheConnection cache, string key)
    {
        if (await ExecuteAsync(cache, CacheOperation.Get(key)) is not { Status: ResultStatus.Found, Value: { } value })
        {
            return KeyNotFound();
        }

        // Whatever the bytes look like, a browser may only save them.
        context.Response.Headers.ContentDisposition = "attachment";
        context.Response.Headers.ContentSecurityPolicy = "default-src 'none'; sandbox";
        return Results.Bytes(value, MediaTypeNames.Application.Octet);
    }

    private static async Task<IResult> ContainsAsync(HttpContext context, CacheConnection cache, string key) =>
        await ExecuteAsync(cache, CacheOperation.Contains(key)) is { Status: ResultStatus.Found } ? Results.Ok() : KeyNotFound();

    private static async Task<IResult> RemoveAsync(HttpContext context, CacheConnection cache, string key)
    {
        await ExecuteAsync(cache, CacheOperation.Remove(key));
        return Results.NoContent();
    }

    private static async ValueTask<CacheResult> ExecuteAsync(CacheConnection cache, CacheOperation operation) =>
        (await cache.ExecuteAsync(operation, Timeout)).ThrowIfFailure();

    private static IResult KeyNotFound() => Problems.Create(StatusCodes.Status404NotFound, "key-not-found", "The key has no value.");

    private static IResult ValueTooLarge(string detail) => Problems.Create(StatusCodes.Status413PayloadTooLarge, "value-too-large", detail);

    private static bool TryReadOptions(IQueryCollection query, out CacheWriteOptions? options)
    {
        var isGiven = query.TryGetValue(TtlParameter, out var ttl);
        options = ttl is [var text] && double.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out var seconds)
            && seconds is >= MinTtlSeconds and <= MaxTtlSeconds
            ? new CacheWriteOptions { TimeToLive = TimeSpan.FromSeconds(seconds) }
            : null;
        return !isGiven || options is not null;
    }

    // A mistyped ttl would otherwise store a value for ever, and an unescaped ? would overwrite or remove a shorter key.
    private static bool HasUnknownParameter(HttpRequest request) =>
        (HttpMethods.IsPut(request.Method) || HttpMethods.IsDelete(request.Method))
        && request.Query.Keys.Except([EntryTarget.KeyParameter, TtlParameter], StringComparer.OrdinalIgnoreCase).Any();

    private async Task<IResult> SetAsync(HttpContext context, CacheConnection cache, string key)
    {
        if (!TryReadOptions(context.Request.Query, out var options))
        {
            return Problems.BadRequest(
                "invalid-ttl", string.Create(
                    CultureInfo.InvariantCulture, $"ttl must be one number of seconds, from {MinTtlSeconds} to {MaxTtlSeconds}."));
        }

        // Kestrel's own limit counts chunk framing, and drops the connection before a client that is still sending can read why.
        context.Features.GetRequiredFeature<IHttpMaxRequestBodySizeFeature>().MaxRequestBodySize = null;
        var layout = await cache.GetLayoutAsync(Timeout);
        var limit = layout.Cache.MaxValueBytes;
        var value = await _values.ReadAsync(context.Request.BodyReader, context.Request.ContentLength, limit, context.RequestAborted);
        if (value is null)
        {
            var size = context.Request.ContentLength?.ToString(CultureInfo.InvariantCulture) ?? "too many";
            return ValueTooLarge($"The value has {size} bytes; the limit is {limit} (the cache's MaxValueBytes).");
        }

        // A partition would answer such a value by dropping the old one. Beside a large body, asking first costs little.
        if (value.Length >= ValueReader.LargeValueBytes && layout.Cache is { CapacityUnit: CapacityUnit.Bytes, HasStore: false }
            && (await ExecuteAsync(cache, CacheOperation.GetStatistics(layout.PartitionOf(key)))).Statistics.Capacity is var room
            && value.Length >= room)
        {
            return ValueTooLarge(
                $"The value has {value.Length} bytes; the limit is {room} (one partition's share of the cache's Capacity).");
        }

        return await ExecuteAsync(cache, CacheOperation.Set(key, value, options)) is { Status: ResultStatus.Stored }
            ? Results.NoContent()
            : Problems.Create(
                StatusCodes.Status507InsufficientStorage,
                "not-stored",
                "The entry weighs more than its partition's share of the capacity, so the key now has no value. " +
                "Raise Capacity or lower PartitionCount.");
    }

    private Func<HttpRequest, Task<IResult>> Bind(Handler handler) => async request =>
    {
        if (!_caches.TryGetValue(request.RouteValues["name"] as string ?? CacheDescription.DefaultName, out var cache))
        {
            return Problems.CacheNotFound(_caches.Keys.Order(StringComparer.Ordinal));
        }

        if (!EntryTarget.TryReadKey(request.HttpContext, out var key, out var problem))
        {
            return Problems.BadRequest("invalid-key", problem);
        }

        if (HasUnknownParameter(request))
        {
            return Problems.BadRequest(
                "unknown-parameter", "The only query parameters are ttl and key. Write a question mark in a key as %3F.");
        }

        try
        {
            return await handler(request.HttpContext, cache.Value, key);
        }
        catch (CacheUnavailableException exception)
        {
            return Problems.Unavailable(exception.Message, exception.OutcomeUnknown);
        }
        catch (BadHttpRequestException exception)
        {
            return Problems.Create(
                exception.StatusCode, "invalid-body", "The body broke off, was malformed or came too slowly, so nothing was stored.");
        }
    };
}
