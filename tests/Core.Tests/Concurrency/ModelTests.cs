using CsCheck;
using Orleans.AdaptiveCache.Core.Tests.Support;
using Orleans.AdaptiveCache.Policies;

namespace Orleans.AdaptiveCache.Core.Tests.Concurrency;

public class ModelTests
{
    private const string Seed = "0N0XIzNsQ0O2";

    private static readonly string[] Policies = [.. new PolicyCatalog().Names];

    [Theory]
    [InlineData(SwitchMode.Warm)]
    [InlineData(SwitchMode.Cold)]
    [InlineData(SwitchMode.Gradual)]
    public void Under_every_policy_a_get_returns_the_last_value_set_or_a_miss_and_capacity_holds(SwitchMode mode)
    {
        var step = Gen.Select(Gen.Int[0, 19], Gen.Int[0, 24], Gen.Int[1, 12]);
        Assert.All(Policies.Append("adaptive"), (policy, index) =>
            Assert.All(Enumerable.Range(0, 4), run =>
                Replay(policy, mode, step.Array[250].Generate(new PCG((uint)index, (ulong)run), null, out _))));
    }

    [Fact]
    public void Parallel_operations_behave_like_some_order_of_them_on_a_dictionary()
    {
        var keyAndValue = Gen.Select(Gen.Int[0, 2], Gen.Int[1, 99]);
        Gen.Const(() => new Observed()).SampleParallel(
            [
                Operation("Set", (cache, key, value) => cache.Set(key, value).Evicted),
                Operation("SetExpiring", (cache, key, value) => cache.Set(key, value, Expiration.After(TimeSpan.FromDays(1))).Evicted),
                Operation("Get", (cache, key, _) => cache.TryGet(key, out var found) ? found : 0),
                Operation("TryAdd", (cache, key, value) => cache.TryAdd(key, value) ? 1 : 0),
                Operation("GetOrAdd", (cache, key, value) => cache.GetOrAdd(key, value)),
                Operation("Remove", (cache, key, _) => cache.TryRemove(key, out var removed) ? removed : 0),
                Operation("Clear", (cache, _, _) => Clear(cache)),
            ],
            equal: (actual, sequential) => actual.ToString() == sequential.ToString(),
            seed: Seed,
            maxSequentialOperations: 3,
            maxParallelOperations: 4,
            iter: 150,
            threads: 2);

        GenOperation<Observed> Operation(string name, Func<AdaptiveCache<int, int>, int, int, int> run) => keyAndValue.Operation<Observed>(
            input => $"{name}{input}",
            (observed, input) => observed.Results.Add($"{name}{input}={run(observed.Cache, input.Item1, input.Item2)}"));

        static int Clear(AdaptiveCache<int, int> cache)
        {
            cache.Clear();
            return 0;
        }
    }

    private static void Replay(string policy, SwitchMode mode, (int Operation, int Key, int Number)[] steps)
    {
        using var test = new TestCache(30, options =>
        {
            options.Weigher = (_, value) => value.Length;
            options.Adaptation.Policy = policy;
            options.Adaptation.SwitchMode = mode;
        });
        var model = new Dictionary<string, (string Value, DateTimeOffset ExpiresAt)>();
        var stored = 0;
        foreach (var (index, (operation, keyNumber, number)) in steps.Index())
        {
            var key = $"{keyNumber}";
            var value = new string((char)('a' + index), number);
            switch (operation)
            {
                case < 8:
                    var expires = operation < 2;
                    var expiration = expires ? Expiration.After(TimeSpan.FromSeconds(number)) : Expiration.Never;
                    var isStored = test.Cache.Set(key, value, expiration).Stored;
                    model[key] = (value, expires ? test.Time.GetUtcNow().AddSeconds(number) : DateTimeOffset.MaxValue);
                    stored += isStored ? 1 : 0;
                    Assert.Equal((number <= test.Cache.Capacity, isStored), (isStored, test.Cache.Contains(key)));
                    break;
                case < 15:
                    Assert.True(test.Get(key) is not { } found
                        || (model[key].Value == found && model[key].ExpiresAt > test.Time.GetUtcNow()));
                    break;
                case 15:
                    test.Cache.Remove(key);
                    model.Remove(key);
                    break;
                case 16:
                    test.Advance(number / 4.0);
                    break;
                case 17:
                    test.Cache.Resize(number * number);
                    break;
                case 18:
                    test.Cache.Pin(Policies[keyNumber % Policies.Length]);
                    break;
                default:
                    test.Cache.Unpin();
                    break;
            }

            Assert.InRange(test.Cache.Values.Sum(held => held.Length), 0, test.Cache.Capacity);
            Assert.Equal(stored, test.Cache.Count + test.Removals.Length);
            test.Cache.Verify();
        }
    }

    /// <summary>A cache that never needs to evict, and what each operation on it returned.</summary>
    private sealed class Observed
    {
        public AdaptiveCache<int, int> Cache { get; } = new(new() { Capacity = 8, Adaptation = { Policy = "lru" } });

        public System.Collections.Concurrent.ConcurrentBag<string> Results { get; } = [];

        public override string ToString() => string.Join(' ', Results.Order().Concat(Cache.Entries.Select(entry => $"{entry}").Order()));
    }
}
