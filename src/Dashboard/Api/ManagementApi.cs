using System.Text.Json;
using System.Text.Json.Serialization;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;
using Microsoft.AspNetCore.Routing;
using Microsoft.Extensions.DependencyInjection;

namespace Orleans.AdaptiveCache.Dashboard;

/// <summary>The routes that list, observe and steer caches.</summary>
internal static class ManagementApi
{
    private const int MaxBodyBytes = 4096;

    // Not the app's options: the page depends on these names.
    private static readonly JsonSerializerOptions Json = new(JsonSerializerDefaults.Web)
    {
        Converters = { new JsonStringEnumConverter() },
        RespectNullableAnnotations = true,
        RespectRequiredConstructorParameters = true,
    };

    public static void Map(IEndpointRouteBuilder endpoints, HttpAccess access)
    {
        var reads = endpoints.MapGroup("/caches").WithTags("Statistics").AddEndpointFilter(access.RequireUser);
        reads.MapGet("", ListCachesAsync)
            .WithSummary("Lists the caches")
            .Produces<IReadOnlyList<CacheDescription>>();
        reads.MapGet("/{name}/stats", GetStatisticsAsync)
            .WithSummary("Gets a cache's statistics, from all its silos")
            .Produces<ClusterCacheStatistics>();
        reads.MapGet("/{name}/policies", ListPoliciesAsync)
            .WithSummary("Lists the policies that can be pinned")
            .Produces<IReadOnlyList<string>>();

        var actions = endpoints.MapGroup("/caches/{name}").WithTags("Operator actions").AddEndpointFilter(access.RequireOperator)
            .WithMetadata(new ProducesResponseTypeMetadata(StatusCodes.Status204NoContent, typeof(void)));
        MapPut<PinRequest>(actions, "/pin", """{"policy": "lru"}""", (cache, body) => cache.PinAsync(body.Policy))
            .WithSummary("Pins a policy");
        MapPut<ObserveOnlyRequest>(
            actions, "/observe-only", """{"observeOnly": true}""", (cache, body) => cache.SetObserveOnlyAsync(body.ObserveOnly))
            .WithSummary("Turns observe-only on or off");
        MapPut<ResizeRequest>(actions, "/capacity", """{"capacity": 1000000}""", (cache, body) => cache.ResizeAsync(body.Capacity))
            .WithSummary("Resizes a cache, in its capacity unit");
        actions.MapDelete("/pin", (string name, HttpContext context) => ActAsync(name, context, cache => cache.UnpinAsync()))
            .WithSummary("Lets a cache choose its policy again");
        actions.MapPost("/clear", (string name, HttpContext context) => ActAsync(name, context, cache => cache.ClearAsync()))
            .WithSummary("Removes every entry, from memory and the durable store");
    }

    public static Task<IResult> GetStatisticsAsync(string name, HttpContext context) =>
        CallAsync(name, context, async cache => Ok(await cache.GetStatisticsAsync()));

    private static Task<IResult> ListCachesAsync(HttpRequest request) =>
        CallAsync(request.HttpContext, async () => Ok(await GrainsOf(request.HttpContext).GetCachesAsync()));

    private static Task<IResult> ListPoliciesAsync(string name, HttpContext context) =>
        CallAsync(name, context, async cache => Ok(await cache.GetPolicyNamesAsync()));

    private static IResult Ok<T>(T value) => Results.Json(value, Json);

    private static IGrainFactory GrainsOf(HttpContext context) => context.RequestServices.GetRequiredService<IGrainFactory>();

    // The body is read here, not bound, so that access is checked first and any content type will do, such as that of curl -d.
    private static RouteHandlerBuilder MapPut<TBody>(
        RouteGroupBuilder group, string pattern, string example, Func<ICacheCoordinatorGrain, TBody, Task> action)
        where TBody : class =>
        group.MapPut(pattern, async (string name, HttpContext context) => await ReadAsync<TBody>(context) is { } body
                ? await ActAsync(name, context, cache => action(cache, body))
                : Problems.BadRequest("invalid-body", $"The body must be JSON like {example}, of at most {MaxBodyBytes} bytes."))
            .Accepts<TBody>("application/json", "*/*");

    private static async Task<TBody?> ReadAsync<TBody>(HttpContext context)
        where TBody : class
    {
        if (context.Features.Get<IHttpMaxRequestBodySizeFeature>() is { IsReadOnly: false } limit)
        {
            limit.MaxRequestBodySize = MaxBodyBytes;
        }

        try
        {
            return await JsonSerializer.DeserializeAsync<TBody>(context.Request.Body, Json, context.RequestAborted);
        }
        catch (Exception exception) when (exception is JsonException or BadHttpRequestException)
        {
            return null;
        }
    }

    private static Task<IResult> ActAsync(string name, HttpContext context, Func<ICacheCoordinatorGrain, Task> action) =>
        CallAsync(name, context, async cache =>
        {
            await action(cache);
            return Results.NoContent();
        });

    private static Task<IResult> CallAsync(string name, HttpContext context, Func<ICacheCoordinatorGrain, Task<IResult>> call) =>
        CallAsync(context, async () =>
        {
            var grains = GrainsOf(context);
            var names = (await grains.GetCachesAsync()).Select(cache => cache.Name).ToList();

            // Routing decodes everything in a name but its slashes.
            return names.Find(known => known == name || known.Replace("/", "%2F", StringComparison.Ordinal) == name) is { } found
                ? await call(grains.GetCacheCoordinator(found))
                : Problems.CacheNotFound(names);
        });

    private static async Task<IResult> CallAsync(HttpContext context, Func<Task<IResult>> call)
    {
        try
        {
            return await call();
        }
        catch (ArgumentException exception)
        {
            return Problems.BadRequest("invalid-argument", exception.Message);
        }
        catch (CacheUnavailableException exception)
        {
            return Problems.Unavailable(exception.Message, exception.OutcomeUnknown);
        }
        catch (Exception exception) when (exception is OrleansException or TimeoutException)
        {
            return Problems.Unavailable(
                "The cluster did not answer. Try again shortly.", outcomeUnknown: !HttpMethods.IsGet(context.Request.Method));
        }
    }
}
