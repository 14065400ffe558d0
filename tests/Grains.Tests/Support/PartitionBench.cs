using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Time.Testing;
using Orleans.AdaptiveCache.Hosting;
using Orleans.AdaptiveCache.Partitions;
using Orleans.AdaptiveCache.Peers;
using Orleans.AdaptiveCache.Protocol;
using Orleans.AdaptiveCache.Serving;

namespace Orleans.AdaptiveCache.Grains.Tests;

/// <summary>The only partition of a cache, with no cluster around it.</summary>
internal sealed class PartitionBench : IAsyncDisposable
{
    private readonly ServiceProvider _services;
    private readonly long _memoryLimit;
    private readonly List<MovingChange> _queued = [];
    private Partition _successor;
    private HandOverRequest _request;

    public PartitionBench(
        Action<ClusterCacheOptions> configure = null, Action<IServiceCollection> addStore = null, long memoryLimit = long.MaxValue)
    {
        var services = new ServiceCollection().AddLogging().AddMetrics().AddSingleton<CacheInstruments>();
        services.Configure<ClusterCacheOptions>("test", options =>
        {
            options.PartitionCount = 1;
            options.TimeProvider = Time;
            options.Adaptation.Seed = 1;
            configure?.Invoke(options);
        });
        addStore?.Invoke(services);
        _services = services.BuildServiceProvider();
        _memoryLimit = memoryLimit;
        Context = new PartitionContext(
            ActivatorUtilities.CreateInstance<CacheSettings>(_services, "test"), "silo", new InvalidationFeed(),
                _services.GetRequiredService<CacheInstruments>());
        Partition = Create();
        Partition.Open(state: null);
    }

    public FakeTimeProvider Time { get; } = new(DateTimeOffset.UtcNow);

    public PartitionContext Context { get; }

    public Partition Partition { get; private set; }

    /// <summary>Whether hand-overs are asked for as release 1.0 does.</summary>
    public bool IsSuccessorOld { get; init; }

    public CacheResult Start(CacheOperation operation) => Partition.Execute(operation);

    public Task<CacheResult> RunAsync(CacheOperation operation) => Start(operation).FinalAsync().AsTask();

    public async Task<string> GetAsync(string key) => (await RunAsync(CacheOperation.Get(key))).ThrowIfFailure().Value.Text();

    public async Task<CacheResult> SetAsync(string key, string value, CacheWriteOptions options = null) =>
        (await RunAsync(CacheOperation.Set(key, value.Bytes(), options))).ThrowIfFailure();

    /// <summary>Takes one step of a hand-over. After the last, <see cref="Partition"/> is the successor.</summary>
    public async Task<HandOverChunk> PullAsync()
    {
        _request = _successor is null
            ? new HandOverRequest(0, 0, Guid.NewGuid(), Chunk: 0, IsAfterFirstRelease: !IsSuccessorOld)
            : _request with { Chunk = _request.Chunk + 1 };
        _successor ??= Create();
        var chunk = await Partition.ExportAsync(_request);
        _successor.Import(chunk);
        _queued.AddRange(chunk.Queued ?? []);
        if (chunk.State is not null)
        {
            Partition.Dispose();
            _successor.Open(chunk.State, _queued);
            _queued.Clear();
            Partition.AbandonQueue();
            Partition = _successor;
            _successor = null;
        }

        return chunk;
    }

    public async Task HandOverAsync()
    {
        while ((await PullAsync()).State is null)
        {
        }
    }

    /// <summary>Starts an empty successor, as after a crash, and returns the old partition, which has not been told.</summary>
    public Partition Replace()
    {
        var old = Partition;
        Partition = Create();
        Partition.Open(state: null);
        return old;
    }

    public async ValueTask DisposeAsync()
    {
        await Partition.CloseAsync();
        Partition.Dispose();
        await _services.DisposeAsync();
    }

    private Partition Create() => new(Context, 0, Context.Settings.Options.Capacity, _memoryLimit);
}
