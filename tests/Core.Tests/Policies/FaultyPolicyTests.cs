using Microsoft.Extensions.Logging;
using Orleans.AdaptiveCache.Core.Tests.Support;
using Orleans.AdaptiveCache.Policies;
using Orleans.AdaptiveCache.Selection;

namespace Orleans.AdaptiveCache.Core.Tests.Policies;

public class FaultyPolicyTests
{
    private readonly ExceptionLog _log = new();

    public static IEnumerable<object[]> Faults { get; } =
        from fault in new[] { "Create", "Prepare", "Add", "Touch", "Reweigh", "SelectVictim", "WrongVictim", "Evict", "Remove", "Resize" }
        from role in new[] { "live", "shadow" }
        select new object[] { fault, role };

    [Theory]
    [MemberData(nameof(Faults))]
    public void A_policy_that_fails_is_logged_and_lru_takes_its_place(string fault, string role)
    {
        using var faulty = Create(options =>
        {
            options.Policies.Add("faulty", context => new FaultyLru(context, fault));
            Race(options, "faulty", role);
        });
        using var sound = Create(options => Race(options, "lru", role));

        Assert.Equal(Exercise(sound), Exercise(faulty));
        Assert.IsType<InvalidOperationException>(Assert.Single(_log.Exceptions.DistinctBy(exception => exception.Message)));
        Assert.Equal(sound.ReadRaceCounts().CandidateMisses, faulty.ReadRaceCounts().CandidateMisses);
    }

    [Fact]
    public void A_bandit_that_fails_is_logged_once_and_the_race_goes_on()
    {
        using var cache = Create(options =>
        {
            options.Candidates.Add("lru");
            options.Candidates.Add("lirs");
            options.BanditFactory = _ => new FaultyBandit();
        });

        Assert.InRange(cache.Play(Traffic.Loop(150, 40)), 0.5, 1);
        Assert.IsType<DivideByZeroException>(Assert.Single(_log.Exceptions));
    }

    private static void Race(AdaptationOptions options, string policy, string role)
    {
        if (role == "live")
        {
            options.Policy = policy;
            return;
        }

        options.ObserveOnly = true;
        options.Candidates.Add("fifo");
        options.Candidates.Add(policy);
    }

    private static string Exercise(AdaptiveCache<long, long> cache)
    {
        foreach (var (index, key) in Traffic.Skewed(2000, 1000).Index())
        {
            cache.GetOrAdd(key, 0);
            cache.Set(key / 2, index);
            cache.Remove(key / 3);
        }

        cache.Resize(50);
        cache.Verify();
        return string.Join(' ', cache.Keys.Order());
    }

    private AdaptiveCache<long, long> Create(Action<AdaptationOptions> configure)
    {
        var options = new AdaptiveCacheOptions<long, long>
        {
            Capacity = 100,
            Weigher = (key, value) => value == key ? 1 : 1 + (int)(value % 2),
            Logger = _log,
            Adaptation = { Seed = 1 },
        };
        configure(options.Adaptation);
        return new AdaptiveCache<long, long>(options);
    }

    private sealed class FaultyLru : IEvictionPolicy
    {
        private readonly LruPolicy _lru;
        private readonly string _fault;

        public FaultyLru(PolicyContext context, string fault)
        {
            _lru = new LruPolicy(context);
            _fault = fault;

            // The instance that checks the name gets the shared source of randomness. What that one throws goes to the caller.
            if (context.Random != Random.Shared)
            {
                Through("Create");
            }
        }

        public void Prepare(uint hash, int weight) => Through(nameof(Prepare));

        public void Add(PolicyEntry entry) => Through(nameof(Add)).Add(entry);

        public void Touch(int slot) => Through(nameof(Touch)).Touch(slot);

        public void Reweigh(int slot, int weight) => Through(nameof(Reweigh)).Reweigh(slot, weight);

        public int SelectVictim() => _fault == "WrongVictim" ? 1_000_000 : Through(nameof(SelectVictim)).SelectVictim();

        public void Evict(int slot) => Through(nameof(Evict)).Evict(slot);

        public void Remove(int slot) => Through(nameof(Remove)).Remove(slot);

        public void Resize(long capacity) => Through(nameof(Resize)).Resize(capacity);

        private LruPolicy Through(string member) => member == _fault ? throw new InvalidOperationException(member) : _lru;
    }

    private sealed class FaultyBandit : IPolicyBandit
    {
        public int Choose(ReadOnlySpan<CandidateEvidence> evidence, int active) => evidence.Length / active;
    }

    private sealed class ExceptionLog : ILogger
    {
        public List<Exception> Exceptions { get; } = [];

        public IDisposable BeginScope<TState>(TState state) => null;

        public bool IsEnabled(LogLevel logLevel) => true;

        public void Log<TState>(
            LogLevel logLevel, EventId eventId, TState state, Exception exception, Func<TState, Exception, string> formatter)
        {
            if (exception is not null)
            {
                Exceptions.Add(exception);
            }
        }
    }
}
