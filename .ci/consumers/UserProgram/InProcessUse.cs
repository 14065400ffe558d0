using Orleans.AdaptiveCache.Policies;
using Orleans.AdaptiveCache.Selection;

namespace UserProgram;

/// <summary>Calls the in-process cache, and implements the interfaces that it calls back.</summary>
internal static class InProcessUse
{
    public static async Task RunAsync()
    {
        var services = new ServiceCollection();
        services.AddAdaptiveCache<string, Product>(options => options.Capacity = 100);
        using var provider = services.BuildServiceProvider();
        var cache = provider.GetRequiredService<AdaptiveCache<string, Product>>();

        var tea = new Product("Tea", 4);
        Expect(cache.Set("tea", tea, Expiration.After(TimeSpan.FromHours(1))).Stored);
        Expect(cache.TryGet("tea".AsSpan(), out var found) && found == tea);
        Expect(!cache.TryAdd("tea", new Product("Mate", 3)));
        Expect(await cache.GetOrCreateAsync("copy", (_, _) => ValueTask.FromResult(tea)) == tea);
        Expect(cache.Remove("tea") && cache.Keys.SequenceEqual(["copy"]));
        Expect(cache.GetStatistics() is { Hits: 1, Misses: 1 });

        // A loop that does not fit: LRU would never hit.
        using var adapting = new AdaptiveCache<int, int>(100);
        Loop(adapting);
        Expect(adapting.GetStatistics().HitRate > 0.5);

        var evictions = 0;
        var options = new AdaptiveCacheOptions<int, int> { Capacity = 100, OnRemoved = (_, _, _) => evictions++ };
        options.Adaptation.Policies.Add("newest", _ => new NewestOutPolicy());
        options.Adaptation.Policy = "newest";
        using var custom = new AdaptiveCache<int, int>(options);
        Loop(custom);
        Expect(custom.ActivePolicy == "newest" && custom.GetStatistics().HitRate > 0.5 && evictions > 0);

        var bandit = new LoyalBandit();
        using var steered = new AdaptiveCache<int, int>(
            new AdaptiveCacheOptions<int, int> { Capacity = 100, Adaptation = { BanditFactory = _ => bandit } });
        Loop(steered);
        Expect(bandit.WasAsked);
    }

    private static void Loop(AdaptiveCache<int, int> cache)
    {
        for (var request = 0; request < 15_000; request++)
        {
            cache.GetOrCreate(request % 150, key => key);
        }
    }

    private sealed class NewestOutPolicy : IEvictionPolicy
    {
        private readonly List<int> _slots = [];

        public void Add(PolicyEntry entry) => _slots.Add(entry.Slot);

        public void Touch(int slot)
        {
        }

        public void Reweigh(int slot, int weight)
        {
        }

        public int SelectVictim() => _slots[^1];

        public void Remove(int slot) => _slots.Remove(slot);
    }

    private sealed class LoyalBandit : IPolicyBandit
    {
        public bool WasAsked { get; private set; }

        public int Choose(ReadOnlySpan<CandidateEvidence> evidence, int active)
        {
            WasAsked = true;
            return active;
        }
    }
}
