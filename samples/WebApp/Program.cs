using Microsoft.Extensions.Caching.Hybrid;
using Orleans.AdaptiveCache;
using WebApp;

var builder = WebApplication.CreateBuilder(args);

// "cache" is the name of a connection string in appsettings.json. The app starts and serves whether or not the server is up.
builder.AddAdaptiveCacheClient("cache");
builder.AddAdaptiveHybridCache("cache");
builder.AddAdaptiveOutputCache("cache");
builder.AddAdaptiveDistributedCache("cache");
builder.Services.AddHealthChecks().AddAdaptiveCacheClient();
builder.Services.AddSession();
builder.Services.AddSingleton<Catalog>();

var app = builder.Build();
app.UseOutputCache();
app.UseSession();
app.MapHealthChecks("/health");

// The typed client: one load for all callers on all nodes.
app.MapGet("/products/{id:int}", async (int id, AdaptiveCacheClient cache, Catalog catalog, CancellationToken token) =>
{
    var options = new CacheEntryOptions { Expiration = Expiration.After(TimeSpan.FromMinutes(5)), Tags = ["catalog"] };
    var product = await cache.GetOrCreateAsync($"product:{id}", (_, token) => catalog.FindAsync(id, token), options, token);
    return product is null ? Results.NotFound() : Results.Ok(product);
});

// HybridCache.
app.MapGet("/cheapest", (HybridCache cache, Catalog catalog, CancellationToken token) =>
    cache.GetOrCreateAsync(
        "cheapest",
        async token => (await catalog.ListAsync(token)).MinBy(product => product.Price),
        tags: ["catalog"],
        cancellationToken: token));

// The output cache.
app.MapGet("/products", (Catalog catalog, CancellationToken token) => catalog.ListAsync(token))
    .CacheOutput(policy => policy.Tag("catalog"));

// One tag reaches the entries of all three.
app.MapPut("/products/{id:int}", async (int id, Product product, AdaptiveCacheClient cache, Catalog catalog) =>
{
    catalog.Save(id, product);
    await cache.RemoveByTagAsync("catalog");
    return Results.NoContent();
});

// Session state, through IDistributedCache.
app.MapGet("/visits", async (HttpContext context) =>
{
    await context.Session.LoadAsync(context.RequestAborted);
    var visits = (context.Session.GetInt32("visits") ?? 0) + 1;
    context.Session.SetInt32("visits", visits);
    await context.Session.CommitAsync(context.RequestAborted);
    return visits;
});

app.MapGet("/queries", (Catalog catalog) => catalog.Queries);

await app.RunAsync();
