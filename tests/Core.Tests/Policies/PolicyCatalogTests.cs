using Orleans.AdaptiveCache.Policies;

namespace Orleans.AdaptiveCache.Core.Tests.Policies;

/// <summary>Names, parameters and policies of the user's own, through the public API alone.</summary>
public sealed class PolicyCatalogTests
{
    [Theory]
    [InlineData("LRU-K:K=3", "lru-k:k=3")]
    [InlineData(" Lirs : history = 1.0 : HIR = 0.10 ", "lirs:hir=0.1:history=1")]
    public void A_name_is_accepted_in_any_case_and_order(string name, string canonical)
    {
        using var cache = Create(options => options.Policy = name);

        Assert.Equal(canonical, cache.ActivePolicy);
    }

    [Theory]
    [InlineData("", "1 to 200 characters")]
    [InlineData("lur", "no policy named 'lur'. Known policies: lru, mru")]
    [InlineData("optimal", "no policy named 'optimal'")]
    [InlineData("lru:window=1", "no parameter 'window'. It takes: none")]
    [InlineData("tinylfu:window=0.1", "no parameter 'window'")]
    [InlineData("lirs:hri=0.1", "It takes: hir, history")]
    [InlineData("lirs:hir", "not of the form name=number")]
    [InlineData("lirs:hir=0,1", "not of the form name=number")]
    [InlineData("lirs:hir=0.1:hir=0.2", "'hir' twice")]
    [InlineData("lirs:hir=1.5", "must be from 0 to 1, but is 1.5")]
    [InlineData("lirs:hir=NaN", "must be from 0 to 1")]
    [InlineData("lru-k:k=0", "must be from 1 to 8")]
    [InlineData("lru-k:k=2.5", "must be a whole number, but is 2.5")]
    public void A_bad_name_is_refused_with_its_cause_wherever_it_is_given(string name, string cause)
    {
        using var cache = Create(options => options.Policy = "lru");
        cache.Set(1, 1);

        Action[] uses =
            [() => Create(options => options.Policy = name), () => Create(options => options.Candidates.Add(name)), () => cache.Pin(name)];

        Assert.All(uses, use => Assert.Contains(cause, Assert.ThrowsAny<ArgumentException>(use).Message));
        Assert.Equal(("lru", 1), (cache.ActivePolicy, cache.Count));
    }

    [Theory]
    [InlineData("LRU", "is taken")]
    [InlineData("adaptive", "is taken")]
    [InlineData("my:policy", "only letters, digits and hyphens")]
    public void A_policy_cannot_be_added_under_a_taken_or_malformed_name(string name, string cause)
    {
        var error = Assert.Throws<ArgumentException>(() => new PolicyCatalog().Add(name, context => new NewestFirstPolicy(context)));

        Assert.Contains(cause, error.Message);
    }

    [Fact]
    public void A_policy_of_the_users_own_can_be_fixed_with_its_parameters()
    {
        using var cache = Create(options => AddNewestFirst(options).Policy = "Newest-First:spare=1", capacity: 3);

        RequestLoop(cache, keys: 5, laps: 1);

        Assert.Equal([0, 3, 4], cache.Keys.Order());
        Assert.Equal(3, cache.GetPolicyStatistics()["entries"]);
        Assert.DoesNotContain("newest-first", new PolicyCatalog().Names);
    }

    [Fact]
    public void A_policy_of_the_users_own_can_win_the_race()
    {
        using var cache = Create(options =>
        {
            AddNewestFirst(options).Candidates.Add("lru");
            options.Candidates.Add("newest-first");
        });

        RequestLoop(cache, keys: 150, laps: 40);

        Assert.Equal("newest-first", cache.ActivePolicy);
        Assert.InRange(cache.GetStatistics().HitRate, 0.5, 0.67);
    }

    private static AdaptationOptions AddNewestFirst(AdaptationOptions options)
    {
        options.Policies.Add("newest-first", context => new NewestFirstPolicy(context));
        return options;
    }

    private static AdaptiveCache<int, int> Create(Action<AdaptationOptions> configure, int capacity = 100)
    {
        var options = new AdaptiveCacheOptions<int, int> { Capacity = capacity, Adaptation = { Seed = 1 } };
        configure(options.Adaptation);
        return new AdaptiveCache<int, int>(options);
    }

    private static void RequestLoop(AdaptiveCache<int, int> cache, int keys, int laps)
    {
        for (var i = 0; i < keys * laps; i++)
        {
            cache.GetOrCreate(i % keys, key => key);
        }
    }

    private sealed class NewestFirstPolicy(PolicyContext context) : IEvictionPolicy
    {
        private readonly int _spare = (int)context.GetParameter("spare", 0, 0, 10);
        private readonly List<int> _slots = [];

        public void Add(PolicyEntry entry) => _slots.Add(entry.Slot);

        public void Touch(int slot)
        {
        }

        public int SelectVictim() => _slots[Math.Max(0, _slots.Count - 1 - _spare)];

        public void Remove(int slot) => _slots.Remove(slot);

        public void Describe(IDictionary<string, double> statistics) => statistics["entries"] = _slots.Count;
    }
}
