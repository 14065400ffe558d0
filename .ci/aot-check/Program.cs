using System.Runtime.CompilerServices;
using Microsoft.Extensions.DependencyInjection;
using Orleans.AdaptiveCache;
using Orleans.AdaptiveCache.Policies;

Check(!RuntimeFeature.IsDynamicCodeSupported);

// Loop-shaped traffic, on which the race must leave LRU.
using var racing = new AdaptiveCache<long, long>(new() { Capacity = 1000, Adaptation = { Candidates = { "lru", "lirs" }, Seed = 1 } });
for (var i = 0; i < 100_000; i++)
{
    Check(racing.GetOrAdd(i % 1500, i % 1500) == i % 1500);
}

Check(racing.ActivePolicy == "lirs" && racing.GetStatistics().Hits > 0);

var removals = 0;
using var composite = new AdaptiveCache<(string Tenant, Guid Id), int>(new() { Capacity = 10, OnRemoved = (_, _, _) => removals++ });
foreach (var policy in new PolicyCatalog().Names)
{
    composite.Pin(policy);
    var key = (policy, Guid.NewGuid());
    composite.Set(key, 1, new Expiration { Sliding = TimeSpan.FromHours(1) });
    Check(composite.TryGet(key, out _));
}

Check(removals + composite.Count == new PolicyCatalog().Names.Count);

var services = new ServiceCollection();
services.AddAdaptiveCache<string, string>(options => options.Expiration = Expiration.After(TimeSpan.FromHours(1)));
using var provider = services.BuildServiceProvider();
var injected = provider.GetRequiredService<AdaptiveCache<string, string>>();
await injected.GetOrCreateAsync("key", async (key, token) => await Task.Run(() => key + " loaded", token));
Check(injected.TryGet("key".AsSpan(), out var loaded) && loaded == "key loaded");
Console.WriteLine("The in-process cache works under Native AOT.");

static void Check(bool condition, [CallerArgumentExpression(nameof(condition))] string expression = "")
{
    if (!condition)
    {
        throw new InvalidOperationException($"Not so: {expression}");
    }
}
