using System.Collections.Frozen;
using System.Diagnostics;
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
    // Long enough to outlast a hand-over, short enough for a caller to fall back on its source.
    private static readonly TimeSpan Timeout = TimeSpan.FromSeconds(10);

    private readonly ValueReader _values = services.GetRequiredService<ValueReader>();
    private readonly FrozenDictionary<string, Lazy<CacheConnection>> _caches =
        cacheNames.ToFrozenDictionary(name => name, name => new Lazy<CacheConnection>(() => new CacheConnection(name, services)));

    private delegate Task<IResult> CacheHandler(HttpContext context, CacheConnection cache);

    private delegate Task<IResult> KeyHandler(HttpContext context, CacheConnection cache, string key);

    public void Map(IEndpointRouteBuilder endpoints)
    {
        foreach (var route in (string[])["/cache/{key}", "/cache", "/caches/{name}/entries/{key}", "/caches/{name}/entries"])
        {
            var group = endpoints.MapGroup(route).WithTags("Entries").AddOpenApiOperationTransformer(ApiDescription.DescribeEntryRoute);
            group.MapGet("", BindKey(GetAsync))
                .WithSummary("Gets a value")
                .Produces<Stream>(StatusCodes.Status200OK, MediaTypeNames.Application.Octet);
            group.MapMethods("", [HttpMethods.Head], BindKey(ContainsAsync))
                .WithSummary("Tells whether a key has a value, without counting as a read");
            group.MapPut("", BindKey(SetAsync)).WithSummary("Sets a value").Produces(StatusCodes.Status204NoContent);
            group.MapDelete("", BindKey(RemoveAsync))
                .WithSummary("Removes a value, if there is one")
                .Produces(StatusCodes.Status204NoContent);
        }

        endpoints.MapDelete("/caches/{name}/tags", BindCache(RemoveByTagAsync))
            .WithTags("Entries")
            .WithSummary("Removes every entry that has a tag")
            .AddOpenApiOperationTransformer(ApiDescription.DescribeTagRoute)
            .Produces(StatusCodes.Status204NoContent);
    }

    private static async Task<IResult> GetAsync(HttpContext context, CacheConnection cache, string key)
    {
        if (await ExecuteAsync(cache, CacheOperation.Get(key)) is not { Status: ResultStatus.Found, Value: { } value } found)
        {
            return KeyNotFound();
        }

        // Whatever the bytes look like, a browser may only save them.
        context.Response.Headers.ContentDisposition = "attachment";
        context.Response.Headers.ContentSecurityPolicy = "default-src 'none'; sandbox";
        return Results.Bytes(value, MediaTypeNames.Application.Octet, entityTag: Precondition.ETagOf(found.Version));
    }

    private static async Task<IResult> ContainsAsync(HttpContext context, CacheConnection cache, string key) =>
        await ExecuteAsync(cache, CacheOperation.Contains(key)) is { Status: ResultStatus.Found } found
            ? WithETag(context, found, Results.Ok())
            : KeyNotFound();

    private static async Task<IResult> RemoveAsync(HttpContext context, CacheConnection cache, string key)
    {
        if (EntryQuery.RefuseUnknown(context.Request.Query, EntryQuery.OfARemoval) is { } refusal)
        {
            return refusal;
        }

        if (Precondition.IsIn(context.Request))
        {
            return Problems.BadRequest("invalid-precondition", "A removal cannot be conditional. Leave out If-Match and If-None-Match.");
        }

        await ExecuteAsync(cache, CacheOperation.Remove(key));
        return Results.NoContent();
    }

    private static async Task<IResult> RemoveByTagAsync(HttpContext context, CacheConnection cache)
    {
        if (EntryQuery.ReadOneTag(context.Request.Query, out var tag) is { } refusal)
        {
            return refusal;
        }

        await cache.BroadcastAsync(partition => CacheOperation.RemoveByTag(partition, tag), Timeout);
        return Results.NoContent();
    }

    // Judges the version that it finds, and writes only over that version. If another write gets in between, it judges again.
    private static async Task<CacheResult> SetIfAsync(CacheConnection cache, CacheOperation set, Precondition precondition)
    {
        for (var started = Stopwatch.GetTimestamp(); Stopwatch.GetElapsedTime(started) < Timeout;)
        {
            var current = await ExecuteAsync(cache, CacheOperation.Contains(set.Key!));
            var exists = current.Status == ResultStatus.Found;
            if (!precondition.HoldsFor(exists ? current.Version : null))
            {
                return new CacheResult(ResultStatus.Conflict);
            }

            var write = exists
                ? CacheOperation.CompareAndSet(set.Key!, set.Value!, current.Version, set.Options)
                : CacheOperation.TryAdd(set.Key!, set.Value!, set.Options);
            if (await ExecuteAsync(cache, write) is { Status: not ResultStatus.Conflict } result)
            {
                return result;
            }
        }

        throw new CacheUnavailableException("Other writes of the key kept getting in first.");
    }

    private static async ValueTask<CacheResult> ExecuteAsync(CacheConnection cache, CacheOperation operation) =>
        (await cache.ExecuteAsync(operation, Timeout)).ThrowIfFailure();

    private static IResult WithETag(HttpContext context, CacheResult entry, IResult result)
    {
        context.Response.Headers.ETag = Precondition.ETagOf(entry.Version).ToString();
        return result;
    }

    private static IResult KeyNotFound() => Problems.Create(StatusCodes.Status404NotFound, "key-not-found", "The key has no value.");

    private static IResult ValueTooLarge(string detail) => Problems.Create(StatusCodes.Status413PayloadTooLarge, "value-too-large", detail);

    private async Task<IResult> SetAsync(HttpContext context, CacheConnection cache, string key)
    {
        var request = context.Request;
        CacheWriteOptions? options = null;
        var refusal = EntryQuery.RefuseUnknown(request.Query, EntryQuery.OfASet) ?? EntryQuery.ReadOptions(request.Query, out options);
        if (refusal is not null)
        {
            return refusal;
        }

        Precondition? precondition = null;
        if (Precondition.IsIn(request) && !Precondition.TryRead(request, out precondition))
        {
            return Problems.BadRequest("invalid-precondition", "If-Match and If-None-Match take * or ETags, with their quotation marks.");
        }

        // Kestrel's own limit counts chunk framing, and drops the connection before a client that is still sending can read why.
        context.Features.GetRequiredFeature<IHttpMaxRequestBodySizeFeature>().MaxRequestBodySize = null;
        var layout = await cache.GetLayoutAsync(Timeout);
        var limit = layout.Cache.MaxValueBytes;
        var value = await _values.ReadAsync(request.BodyReader, request.ContentLength, limit, context.RequestAborted);
        if (value is null)
        {
            var size = request.ContentLength?.ToString(CultureInfo.InvariantCulture) ?? "too many";
            return ValueTooLarge($"The value has {size} bytes; the limit is {limit} (the cache's MaxValueBytes).");
        }

        // A partition would answer such a value by dropping the old one. Beside a large body, asking first costs little.
        if (value.Length >= ValueReader.LargeValueBytes && layout.Cache is { CapacityUnit: CapacityUnit.Bytes, HasStore: false })
        {
            var room = (await ExecuteAsync(cache, CacheOperation.GetStatistics(layout.PartitionOf(key)))).Statistics.Capacity;
            if (value.Length >= room)
            {
                return ValueTooLarge(
                    $"The value has {value.Length} bytes; the limit is {room} (one partition's share of the cache's Capacity).");
            }
        }

        var set = CacheOperation.Set(key, value, options);
        var result = precondition is null ? await ExecuteAsync(cache, set) : await SetIfAsync(cache, set, precondition);
        return result.Status switch
        {
            ResultStatus.Stored => WithETag(context, result, Results.NoContent()),
            ResultStatus.Conflict => Problems.Create(
                StatusCodes.Status412PreconditionFailed, "precondition-failed", "The entry is not as If-Match or If-None-Match requires."),
            _ => Problems.Create(
                StatusCodes.Status507InsufficientStorage,
                "not-stored",
                "The entry weighs more than its partition's share of the capacity, so the key now has no value. " +
                "Raise Capacity or lower PartitionCount."),
        };
    }

    private Func<HttpRequest, Task<IResult>> BindKey(KeyHandler handler) => BindCache((context, cache) =>
        EntryTarget.TryReadKey(context, out var key, out var problem)
            ? handler(context, cache, key)
            : Task.FromResult(Problems.BadRequest("invalid-key", problem)));

    private Func<HttpRequest, Task<IResult>> BindCache(CacheHandler handler) => async request =>
    {
        if (!_caches.TryGetValue(request.RouteValues["name"] as string ?? CacheDescription.DefaultName, out var cache))
        {
            return Problems.CacheNotFound(_caches.Keys.Order(StringComparer.Ordinal));
        }

        try
        {
            return await handler(request.HttpContext, cache.Value);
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
