using Microsoft.Extensions.Time.Testing;

namespace Orleans.AdaptiveCache.Core.Tests.Support;

/// <summary>A seeded cache of strings with a fake clock and a record of its removals.</summary>
internal sealed class TestCache : IDisposable
{
    private readonly List<(string Key, string Value, RemovalCause Cause)> _removals = [];

    public TestCache(long capacity = 100, Action<AdaptiveCacheOptions<string, string>> configure = null)
    {
        var options = new AdaptiveCacheOptions<string, string>
        {
            Capacity = capacity,
            TimeProvider = Time,
            OnRemoved = Record,
            Adaptation = { Seed = 1 },
        };
        configure?.Invoke(options);
        Cache = new AdaptiveCache<string, string>(options);
    }

    public FakeTimeProvider Time { get; } = new();

    public AdaptiveCache<string, string> Cache { get; }

    public (string Key, string Value, RemovalCause Cause)[] Removals
    {
        get
        {
            lock (_removals)
            {
                return [.. _removals];
            }
        }
    }

    public static TestCache Lru(long capacity) => new(capacity, options => options.Adaptation.Policy = "lru");

    public static TestCache WeighedByLength(long capacity, string policy = "adaptive") => new(capacity, options =>
    {
        options.Weigher = (_, value) => value.Length;
        options.Adaptation.Policy = policy;
    });

    public void Advance(double seconds) => Time.Advance(TimeSpan.FromSeconds(seconds));

    public void Fill(params string[] keys) => Array.ForEach(keys, key => Cache.Set(key, key));

    public string Get(string key) => Cache.TryGet(key, out var value) ? value : null;

    public void Dispose() => Cache.Dispose();

    private void Record(string key, string value, RemovalCause cause)
    {
        lock (_removals)
        {
            _removals.Add((key, value, cause));
        }
    }
}
