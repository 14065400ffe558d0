using Orleans.AdaptiveCache.Cli.Remote;
using Orleans.AdaptiveCache.Cli.Traces;

namespace Orleans.AdaptiveCache.Cli.Replay;

/// <summary>A live cluster behind a server's HTTP API, for when its gateways are out of reach.</summary>
/// <remarks>
/// Each key keeps to one of several connections, so its own requests stay in order while those of other keys may overtake them.
/// </remarks>
internal sealed class HttpTarget(ServerClient server) : IReplayTarget
{
    private const int Connections = 16;

    // HTTP has no tags to remove entries by, so each run has keys of its own, which expire.
    private const string TimeToLiveSeconds = "3600";

    private readonly string _prefix = $"replay:{Random.Shared.Next():x8}:";

    public int BatchLength => 256;

    public Task StartAsync() => Task.CompletedTask;

    public async Task<bool[]> PlayAsync(IReadOnlyList<TraceRequest> batch)
    {
        var hits = new bool[batch.Count];
        await Task.WhenAll(batch.Index().GroupBy(request => request.Item.Key % Connections).Select(async requests =>
        {
            foreach (var (index, request) in requests)
            {
                hits[index] = await PlayAsync($"{_prefix}{request.Key:x16}", request);
            }
        }));
        return hits;
    }

    public async Task<ClusterCacheStatistics> GetStatisticsAsync() => (await server.GetStatisticsAsync()).Statistics;

    public ValueTask DisposeAsync()
    {
        server.Dispose();
        return ValueTask.CompletedTask;
    }

    private async Task<bool> PlayAsync(string key, TraceRequest request)
    {
        if (request.IsRead && await server.GetAsync(key) is not null)
        {
            return true;
        }

        var isStored = request.Operation is TraceOperation.Read or TraceOperation.Set
            && request.Weight <= CacheLimits.MaxBatchBytes
            && await server.SetIfItFitsAsync(key, new byte[request.Weight], TimeToLiveSeconds);

        // A set that does not fit still ends the old value.
        if (!isStored && !request.IsRead)
        {
            await server.RemoveAsync(key);
        }

        return false;
    }
}
