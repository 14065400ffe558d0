using Orleans.AdaptiveCache.Policies;

namespace Orleans.AdaptiveCache.Core.Tests.Policies;

/// <summary>A cache under one policy, checked after every operation against its own structure and a plain dictionary.</summary>
/// <remarks>An entry's value is its weight.</remarks>
internal sealed class PolicyRig : IDisposable
{
    private readonly Dictionary<int, int> _expected = [];
    private readonly Random _random = new(7);

    public PolicyRig(string policy, long capacity, Action<AdaptationOptions> configure = null)
    {
        var options = new AdaptiveCacheOptions<int, int>
        {
            Capacity = capacity,
            Weigher = (_, weight) => weight,
            OnRemoved = OnRemoved,
            Adaptation = { Policy = policy, Seed = 1 },
        };
        configure?.Invoke(options.Adaptation);
        Cache = new AdaptiveCache<int, int>(options);
    }

    public static IReadOnlyList<string> Names { get; } = new PolicyCatalog().Names;

    public AdaptiveCache<int, int> Cache { get; }

    /// <summary>Long runs turn this off and call <see cref="Check"/> themselves.</summary>
    public bool ChecksEachOperation { get; set; } = true;

    /// <summary>Gets a key, and sets it on a miss.</summary>
    /// <returns>Whether it was a hit.</returns>
    public bool Request(int key, int weight = 1)
    {
        var isHit = Cache.TryGet(key, out var value);
        Assert.True(_expected.GetValueOrDefault(key) == value);
        if (isHit)
        {
            EndOperation();
        }
        else
        {
            Set(key, weight);
        }

        return isHit;
    }

    /// <returns>The hit rate.</returns>
    public double Request(IEnumerable<int> keys) => keys.Average(key => Request(key) ? 1.0 : 0);

    public void Set(int key, int weight)
    {
        var fits = weight <= Cache.Capacity;
        Assert.True(Cache.Set(key, weight).Stored == fits && Cache.Contains(key) == fits);
        if (fits)
        {
            _expected[key] = weight;
        }

        EndOperation();
    }

    public void Remove(int key)
    {
        Assert.Equal(_expected.ContainsKey(key), Cache.Remove(key));
        EndOperation();
    }

    public void Resize(long capacity)
    {
        Cache.Resize(capacity);
        EndOperation();
    }

    /// <summary>Runs a seeded mix of requests, overwrites and removals, in which low keys are the popular ones.</summary>
    public void Churn(int operations, int keys, int maxWeight = 1)
    {
        for (var i = 0; i < operations; i++)
        {
            var key = _random.Next(_random.Next(keys) + 1);
            var weight = 1 + _random.Next(_random.Next(maxWeight) + 1);
            switch (_random.Next(10))
            {
                case 0:
                    Remove(key);
                    break;
                case 1:
                    Set(key, weight);
                    break;
                default:
                    Request(key, weight);
                    break;
            }
        }
    }

    public void Check()
    {
        Cache.Verify();
        Assert.True(Cache.Weight <= Cache.Capacity);
        Assert.True(Cache.Count == _expected.Count && Cache.Weight == _expected.Values.Sum(weight => (long)weight));
    }

    public void Dispose() => Cache.Dispose();

    private void EndOperation()
    {
        if (ChecksEachOperation)
        {
            Check();
        }
    }

    private void OnRemoved(int key, int weight, RemovalCause cause) => _expected.Remove(key);
}
