using Orleans.AdaptiveCache.Backups;
using Orleans.AdaptiveCache.Connections;
using Orleans.AdaptiveCache.Ownership;
using Orleans.AdaptiveCache.Peers;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Hosting;

/// <summary>All that the caches of a silo know of the world outside it. A simulation supplies its own.</summary>
internal sealed record SiloContext(
    Topology Topology, IGrainFactory Grains, ProtocolClock Clock, Random Random, CacheInstruments Instruments)
{
    public SiloAddress Self => Topology.Self;

    /// <summary>Null in a simulation, which has no sockets.</summary>
    public CopyPort? CopyPort { get; init; }

    /// <summary>Makes a call to another silo. Any failure counts as silence and gives null: the caller asks again later.</summary>
    public async Task<T?> AskAsync<T>(SiloAddress silo, Func<ICachePeer, Task<T>> call, TimeSpan timeout)
        where T : class?
    {
        var answer = CallAsync(silo, call);
        answer.Ignore();
        await Clock.WaitAsync(answer, timeout);
        return answer.IsCompletedSuccessfully ? answer.Result : null;
    }

    /// <inheritdoc cref="CallAsync{T}"/>
    public async Task CallAsync(SiloAddress silo, Func<ICachePeer, Task> call) =>
        await call(Grains.GetGrain<ICachePeer>(CacheAddresses.Peer(silo))).ConfigureAwait(false);

    /// <summary>Makes a call to another silo, and reports any failure through the task.</summary>
    public Task<T> CallAsync<T>(SiloAddress silo, Func<ICachePeer, Task<T>> call)
    {
        try
        {
            return call(Grains.GetGrain<ICachePeer>(CacheAddresses.Peer(silo)));
        }
        catch (Exception exception)
        {
            return Task.FromException<T>(exception);
        }
    }
}
