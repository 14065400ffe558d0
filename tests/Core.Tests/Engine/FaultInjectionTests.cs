using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Time.Testing;
using Orleans.AdaptiveCache.Policies;

namespace Orleans.AdaptiveCache.Core.Tests.Engine;

/// <summary>Plays one script over and over, and each time makes another call into the user's code throw.</summary>
public class FaultInjectionTests
{
    public static TheoryData<string, SwitchMode> Sources => new()
    {
        { "policy", SwitchMode.Warm },
        { "policy", SwitchMode.Gradual },
        { "policy", SwitchMode.Cold },
        { "weigher", SwitchMode.Warm },
        { "comparer", SwitchMode.Warm },
        { "clock", SwitchMode.Warm },
        { "callback", SwitchMode.Warm },
    };

    [Theory]
    [MemberData(nameof(Sources))]
    public void A_fault_at_any_call_is_thrown_or_logged_and_leaves_the_cache_whole(string source, SwitchMode mode)
    {
        var calls = Play(new Faults(source, first: int.MaxValue, count: 0), mode);

        Assert.True(calls > 10, $"The script makes only {calls} such calls.");
        for (var call = 0; call < calls; call++)
        {
            Play(new Faults(source, call, count: 1), mode);
        }
    }

    [Theory]
    [MemberData(nameof(Sources))]
    public void A_fault_that_lasts_leaves_the_cache_whole_once_it_ends(string source, SwitchMode mode)
    {
        var calls = Play(new Faults(source, first: int.MaxValue, count: 0), mode);
        for (var call = 0; call < calls; call += 11)
        {
            Play(new Faults(source, call, count: int.MaxValue), mode);
        }
    }

    /// <returns>How many calls could have failed.</returns>
    private static int Play(Faults faults, SwitchMode mode)
    {
        var time = new FaultyTime(faults);
        var log = new FaultyLogger();
        var options = new AdaptiveCacheOptions<int, Item>
        {
            Capacity = 12,
            Weigher = (_, item) => faults.Pass("weigher", item.Weight),
            Comparer = EqualityComparer<int>.Create((a, b) => faults.Pass("comparer", a == b), key => faults.Pass("comparer", key)),
            OnRemoved = (_, item, _) => faults.Pass("callback", item.Reports++),
            TimeProvider = time,
            Logger = log,
            Adaptation = { Policy = "faulty", SwitchMode = mode, Seed = 1 },
        };
        options.Adaptation.Policies.Add("faulty", _ => faults.Pass("policy", new FaultyPolicy(faults)));
        using var cache = new AdaptiveCache<int, Item>(options);
        var items = new List<Item>();
        var latest = new Dictionary<int, HashSet<Item>>();
        var random = new Random(1);
        var thrown = 0;
        for (var step = 0; step < 45; step++)
        {
            var item = new Item(key: random.Next(9), weight: random.Next(1, 4));
            items.Add(item);
            latest.TryAdd(item.Key, []);
            faults.IsArmed = true;
            try
            {
                Operate(cache, time, step, item, latest[item.Key]);
            }
            catch (InjectedException)
            {
                thrown++;
            }

            faults.IsArmed = false;
            foreach (var entry in cache.Entries)
            {
                entry.Value.WasStored = true;
                Assert.Contains(entry.Value, latest[entry.Key]);
                Assert.Equal(0, entry.Value.Reports);
            }

            Assert.InRange(cache.Weight, 0, cache.Capacity);
        }

        Assert.Equal(faults.HasFired, thrown + log.Count > 0);
        AssertWhole(cache, items);
        return faults.Calls;
    }

    /// <param name="cache">The cache.</param>
    /// <param name="time">Its clock.</param>
    /// <param name="step">Chooses the operation.</param>
    /// <param name="item">What to store, or whose key to use.</param>
    /// <param name="possible">The values that the key may have. A write that throws may or may not have happened.</param>
    private static void Operate(AdaptiveCache<int, Item> cache, FaultyTime time, int step, Item item, HashSet<Item> possible)
    {
        var seconds = TimeSpan.FromSeconds(1 + (step % 3));
        var expiration = (step % 4) switch { 0 => Expiration.After(seconds), 1 => new Expiration { Sliding = seconds }, _ => default };
        possible.Add(item);
        switch (step)
        {
            case 8 or 21 or 34: time.Advance(TimeSpan.FromSeconds(1.5)); break;
            case 13: cache.Pin("lru"); break;
            case 18: cache.Unpin(); break;
            case 23: cache.Resize(6); break;
            case 28: cache.Resize(12); break;
            case 33: cache.TryRemoveVictim(out _); break;
            case 43: cache.Clear(); break;
            case 11 or 31:
                cache.Remove(item.Key);
                possible.Clear();
                break;
            case var _ when step % 5 == 1: cache.GetOrAdd(item.Key, item, expiration); break;
            case var _ when step % 5 == 2: cache.GetOrCreate(item.Key, item, (_, loaded) => loaded, expiration); break;
            case 9:
                // Enough for a reader to replay its own buffer.
                Enumerable.Range(0, 64).ToList().ForEach(_ => cache.TryGet(item.Key, out var _));
                break;
            default:
                cache.Set(item.Key, item, expiration);
                possible.IntersectWith([item]);
                break;
        }
    }

    private static void AssertWhole(AdaptiveCache<int, Item> cache, List<Item> items)
    {
        // On another thread, so that a lock which this one has kept is noticed.
        var other = new Thread(() => cache.Remove(-1)) { IsBackground = true };
        other.Start();
        Assert.True(other.Join(TimeSpan.FromMinutes(1)));
        cache.Verify();
        cache.Resize(12);
        Assert.All(Enumerable.Range(100, 30), key => Assert.True(cache.Set(key, new Item(key, weight: 1)).Stored && cache.Contains(key)));
        cache.Verify();
        cache.Clear();
        Assert.DoesNotContain(items, item => item.Reports > 1 || (item.WasStored && item.Reports == 0));
    }

    private sealed class InjectedException : Exception;

    private sealed class Item(int key, int weight)
    {
        public int Key => key;

        public int Weight => weight;

        public bool WasStored { get; set; }

        public int Reports { get; set; }
    }

    private sealed class Faults(string source, int first, int count)
    {
        public bool IsArmed { get; set; }

        public int Calls { get; private set; }

        public bool HasFired { get; private set; }

        public T Pass<T>(string caller, T result)
        {
            if (IsArmed && caller == source && Calls++ - first is >= 0 and var since && since < count)
            {
                HasFired = true;
                throw new InjectedException();
            }

            return result;
        }
    }

    /// <summary>First in, first out. It throws after it has changed its state, which is the worse case.</summary>
    private sealed class FaultyPolicy(Faults faults) : IEvictionPolicy
    {
        private readonly List<int> _slots = [];

        public void Prepare(uint hash, int weight) => faults.Pass("policy", 0);

        public void Add(PolicyEntry entry)
        {
            _slots.Add(entry.Slot);
            faults.Pass("policy", 0);
        }

        public void Touch(int slot) => faults.Pass("policy", 0);

        public void Reweigh(int slot, int weight) => faults.Pass("policy", 0);

        public int SelectVictim() => faults.Pass("policy", _slots[0]);

        public void Remove(int slot) => faults.Pass("policy", _slots.Remove(slot));

        public void Resize(long capacity) => faults.Pass("policy", 0);
    }

    private sealed class FaultyTime(Faults faults) : TimeProvider
    {
        private readonly FakeTimeProvider _time = new();

        public override long TimestampFrequency => _time.TimestampFrequency;

        public override long GetTimestamp() => faults.Pass("clock", _time.GetTimestamp());

        public override DateTimeOffset GetUtcNow() => faults.Pass("clock", _time.GetUtcNow());

        public override ITimer CreateTimer(TimerCallback callback, object state, TimeSpan dueTime, TimeSpan period) =>
            _time.CreateTimer(faults.Pass("clock", callback), state, dueTime, period);

        /// <summary>On a real timer, an exception from the callback would end the process.</summary>
        public void Advance(TimeSpan time) => Assert.Null(Record.Exception(() => _time.Advance(time)));
    }

    /// <summary>Counts each message, and then fails too.</summary>
    private sealed class FaultyLogger : ILogger
    {
        public int Count { get; private set; }

        public IDisposable BeginScope<TState>(TState state) => null;

        public bool IsEnabled(LogLevel logLevel) => true;

        public void Log<TState>(LogLevel level, EventId id, TState state, Exception exception, Func<TState, Exception, string> formatter)
        {
            Count++;
            throw new NotSupportedException();
        }
    }
}
