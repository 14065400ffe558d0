using System.Net;
using System.Net.Sockets;
using Orleans.AdaptiveCache.Cli.Simulation;
using Orleans.AdaptiveCache.Cli.Traces;
using Orleans.AdaptiveCache.Connecting;
using Orleans.AdaptiveCache.Connections;
using Orleans.AdaptiveCache.Peers;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Cli.Replay;

/// <summary>Real silos in this process, on free loopback ports.</summary>
/// <remarks>
/// A replay squeezes hours of traffic into seconds. So that the coordinator sees as many epochs as it would in real time,
/// on a fast machine as on a loaded one, its timer ticks every millisecond and each batch waits for the next tick.
/// </remarks>
internal sealed class EmbeddedTarget(Capacity capacity, int? partitions, int silos, int seed) : OrleansTarget
{
    private const int ShortestBatch = 500;
    private const int LongestBatch = 5000;

    private static readonly TimeSpan EpochInterval = TimeSpan.FromMilliseconds(1);
    private static readonly TimeSpan SettlePoll = TimeSpan.FromMilliseconds(20);

    private readonly HostGroup _hosts = new();
    private long _played;

    public CacheObjective Objective { get; init; }

    // A decision can come one batch late. That costs little while a batch is under 1% of the trace so far,
    // and well under the span over which evidence fades, which is about ten times the capacity.
    public override int BatchLength => (int)Math.Clamp(Math.Min(_played / 128, 4 * capacity.Amount), ShortestBatch, LongestBatch);

    public override async Task StartAsync()
    {
        if (partitions > capacity.Amount)
        {
            throw new ToolException($"A capacity of {capacity} cannot be shared by {partitions} partitions.") { ExitCode = ExitCode.Usage };
        }

        var clusterId = Guid.NewGuid().ToString("N");
        List<IPEndPoint> gateways = [];
        IPEndPoint? primary = null;
        while (gateways.Count < silos)
        {
            var (silo, gateway) = FindFreeEndpoints();
            primary ??= silo;
            gateways.Add(gateway);
            await _hosts.StartSiloAsync(builder => builder
                .UseLocalhostClustering(silo.Port, gateway.Port, primary, clusterId: clusterId)
                .AddAdaptiveCache(Configure));
        }

        var monitor = Links.Open(ConnectionString.Of(gateways) with { ClusterId = clusterId }, CacheDescription.DefaultName);
        await monitor.Status.Reached.WaitAsync(Timeout);
        Connection = new CacheConnection(monitor.CacheName, monitor.Link.Grains);
        await WaitForPartitionsToSettleAsync(Connection);
    }

    public override async Task<bool[]> PlayAsync(IReadOnlyList<TraceRequest> batch)
    {
        var hits = await base.PlayAsync(batch);
        _played += batch.Count;
        await Connection!.Grains.GetGrain<ICoordinatorPulse>(CacheAddresses.Coordinator(Connection.CacheName)).WaitForEpochAsync();
        return hits;
    }

    public override async ValueTask DisposeAsync()
    {
        await base.DisposeAsync();
        await _hosts.DisposeAsync();
    }

    private static (IPEndPoint Silo, IPEndPoint Gateway) FindFreeEndpoints()
    {
        using TcpListener silo = new(IPAddress.Loopback, 0), gateway = new(IPAddress.Loopback, 0);
        silo.Start();
        gateway.Start();
        return ((IPEndPoint)silo.LocalEndpoint, (IPEndPoint)gateway.LocalEndpoint);
    }

    // A partition that moved during the replay would leave its policy's history behind.
    private async Task WaitForPartitionsToSettleAsync(CacheConnection connection)
    {
        var deadline = Deadline.After(Timeout);
        while (!deadline.HasPassed)
        {
            await connection.FetchLayoutAsync();
            var layout = await connection.GetLayoutAsync(Timeout);
            var statistics = await GetStatisticsAsync();
            if (layout.Silos.Length == silos && statistics.Silos.Count == silos && statistics.Partitions.Count == layout.Owners.Length
                && statistics.Partitions.All(partition => partition.Silo == layout.Owners[partition.Index].ToParsableString()))
            {
                return;
            }

            await Task.Delay(SettlePoll);
        }

        throw new ToolException($"The embedded cluster was not ready within {Timeout.TotalSeconds} s.");
    }

    private void Configure(ClusterCacheOptions options)
    {
        options.Capacity = capacity.Amount;
        options.CapacityUnit = capacity.IsBytes ? CapacityUnit.Bytes : CapacityUnit.Entries;
        options.PartitionCount = partitions;
        options.EpochInterval = EpochInterval;
        options.Adaptation.Seed = seed;
        options.Adaptation.Objective = Objective;
    }
}
