using System.Collections.Concurrent;
using Microsoft.Extensions.Time.Testing;
using Orleans.AdaptiveCache.Policies;

namespace Orleans.AdaptiveCache.Core.Tests.Concurrency;

public class SoakTests
{
    private const int Threads = 4;

    [Theory]
    [InlineData(SwitchMode.Warm, 300)]
    [InlineData(SwitchMode.Warm, 30_000)]
    [InlineData(SwitchMode.Gradual, 3000)]
    [InlineData(SwitchMode.Cold, 300)]
    public async Task Racing_every_operation_leaves_a_sound_cache_and_one_callback_per_stored_value(SwitchMode mode, int capacity)
    {
        var time = new FakeTimeProvider();
        var policies = new PolicyCatalog().Names;
        var created = new ConcurrentQueue<Tracked>();
        using var cache = new AdaptiveCache<int, Tracked>(new AdaptiveCacheOptions<int, Tracked>
        {
            Capacity = capacity,
            Weigher = (_, value) => value.Weight,
            TimeProvider = time,
            OnRemoved = (_, value, _) => Interlocked.Increment(ref value.Removals),
            Adaptation = { SwitchMode = mode, Seed = 1 },
        });

        await RunOnThreads(thread =>
        {
            var random = new Random(thread);
            for (var i = 0; i < 30_000; i++)
            {
                var key = (int)(capacity * Math.Pow(random.NextDouble(), 2));
                Assert.Equal(key, Operate(random, key)?.Key ?? key);
            }
        });

        cache.Verify();
        Assert.InRange(cache.Values.Sum(value => value.Weight), 0, cache.Weight);
        Assert.InRange(cache.Weight, 0, cache.Capacity);
        Assert.All(cache.Values, value => Assert.Equal(0, value.Removals));
        cache.Clear();
        Assert.DoesNotContain(
            created, value => value.Removals > 1 || (value.IsStored is { } isStored && value.Removals != (isStored ? 1 : 0)));

        Tracked Operate(Random random, int key)
        {
            var value = new Tracked(key, weight: random.Next(2, 4));
            var expiration = random.Next(4) == 0
                ? new Expiration { Sliding = TimeSpan.FromSeconds(2), TimeToLive = TimeSpan.FromSeconds(random.Next(1, 9)) }
                : default;
            created.Enqueue(value);
            switch (random.Next(10_000))
            {
                case < 4000: return cache.TryGet(key, out var found) ? found : null;
                case < 7000: value.IsStored = cache.Set(key, value, expiration).Stored; break;
                case < 7800: value.IsStored = cache.TryAdd(key, value, expiration); break;
                case < 8600: return cache.GetOrAdd(key, value, expiration);
                case < 9400: return cache.GetOrCreate(key, value, (_, loaded) => loaded, expiration);
                case < 9900: return cache.TryRemove(key, out var removed) ? removed : null;
                case < 9950: cache.TryRemoveVictim(out _); break;
                case < 9975: time.Advance(TimeSpan.FromSeconds(0.3)); break;
                case < 9990: cache.Pin(policies[random.Next(policies.Count)]); break;
                case < 9994: cache.Unpin(); break;
                case < 9997: cache.Resize(random.Next(capacity / 2, capacity)); break;
                case < 9999: Assert.All(cache.Entries, entry => Assert.Equal(entry.Key, entry.Value.Key)); break;
                default: (capacity < 10_000 ? cache.Clear : (Action)cache.Verify)(); break;
            }

            return null;
        }
    }

    [Fact]
    public async Task A_reader_never_misses_a_present_key_nor_sees_half_a_value_while_slots_are_reused_and_the_table_grows()
    {
        // Few distinct hashes make long chains, in which readers and removals meet.
        var comparer = EqualityComparer<int>.Create((left, right) => left == right, key => key < 1000 ? key % 3 : key);
        using var cache = new AdaptiveCache<int, (long, long, long, long)>(new() { Capacity = 1_000_000, Comparer = comparer });
        Assert.All(Enumerable.Range(0, 6), key => cache.Set(key, default));
        var writersLeft = Threads / 2;

        await RunOnThreads(thread =>
        {
            for (var i = 0; thread < Threads / 2 ? i < 60_000 : Volatile.Read(ref writersLeft) > 0; i++)
            {
                if (thread < Threads / 2)
                {
                    cache.Set(i % 6, (i, i, i, i));
                    cache.Set(i % 2 == 0 ? 10 + (i % 7) : 1000 + i, default);
                    cache.Remove(10 + (i % 11));
                }
                else
                {
                    Assert.True(cache.TryGet(i % 6, out var value) && value == (value.Item1, value.Item1, value.Item1, value.Item1));
                }
            }

            Interlocked.Decrement(ref writersLeft);
        });

        cache.Verify();
        Assert.Equal(0, cache.GetStatistics().Misses);
    }

    private static Task RunOnThreads(Action<int> work) =>
        Task.WhenAll(Enumerable.Range(0, Threads)
            .Select(thread => Task.Factory.StartNew(() => work(thread), TaskCreationOptions.LongRunning)));

    private sealed class Tracked(int key, int weight)
    {
        public int Removals;

        public int Key { get; } = key;

        public int Weight { get; } = weight;

        /// <summary>Null where the operation does not tell.</summary>
        public bool? IsStored { get; set; }
    }
}
