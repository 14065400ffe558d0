using System.Diagnostics.CodeAnalysis;
using System.Reflection;
using Orleans.AdaptiveCache.Direct;
using Orleans.AdaptiveCache.Partitions;
using Orleans.AdaptiveCache.Peers;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Simulation.Benchmarks;

/// <summary>The grain factory of one machine. Its references send calls over the simulated network.</summary>
[SuppressMessage("Performance", "CA1852", Justification = "DispatchProxy derives from it.")]
internal class SimulatedGrains : DispatchProxy
{
    private readonly Dictionary<GrainId, object> _references = [];
    private SimulatedCluster _cluster = null!;
    private Machine _caller = null!;

    public static IGrainFactory Of(SimulatedCluster cluster, Machine caller)
    {
        var factory = Create<IGrainFactory, SimulatedGrains>();
        ((SimulatedGrains)factory)._cluster = cluster;
        ((SimulatedGrains)factory)._caller = caller;
        return factory;
    }

    protected override object? Invoke(MethodInfo? targetMethod, object?[]? args)
    {
        var id = (GrainId)args![0]!;
        if (!_references.TryGetValue(id, out var reference))
        {
            reference = SystemTargetGrainId.TryParse(id, out var target)
                ? new SiloReference(_cluster, _caller, _cluster.SiloAt(target.GetSiloAddress()))
                : new GrainReferences(_cluster, _caller);
            _references[id] = reference;
        }

        return reference;
    }

    /// <summary>Makes the calls that <c>CacheEndpoint</c> and <c>CachePeer</c> make, which cannot be built outside Orleans.</summary>
    private sealed class SiloReference(SimulatedCluster cluster, Machine caller, SimulatedSilo silo) : ICacheEndpoint, ICachePeer
    {
        public ValueTask<CacheReply> ExecuteAsync(CacheBatch batch, SiloAddress? relayTo) =>
            new(CallAsync(() => relayTo is null ? RunAsync(batch) : Onward(relayTo).ExecuteAsync(batch, null).AsTask()));

        public Task<CacheReply> CollectAsync(BatchId batch, SiloAddress? relayTo) =>
            CallAsync(() => relayTo is null ? silo.Replies.CollectAsync(batch) : Onward(relayTo).CollectAsync(batch, null));

        public Task<CacheLayout> GetLayoutAsync(string cacheName) =>
            CallAsync(() => Task.FromResult(silo.Caches.LayoutOf(cacheName)));

        public Task<Testimony> TestifyAsync(SiloAddress caller, long viewVersion) =>
            CallAsync(() => Task.FromResult(silo.Succession.Testify(caller, viewVersion)));

        public Task<bool> VouchAsync(SiloAddress caller) => CallAsync(() => Task.FromResult(silo.Succession.Testify(caller, 0).IsMember));

        public Task<Holdings> SurveyAsync(string cacheName, long viewVersion) =>
            CallAsync(() => Task.FromResult(silo.Caches.AnswerSurvey(cacheName, viewVersion)));

        public Task<HandOverChunk?> PullAsync(string cacheName, HandOverRequest request) => CallAsync(async () =>
        {
            var chunk = await silo.Host.Giver.AnswerPullAsync(request);
            cluster.OnChunkSent(silo, (SimulatedSilo)caller, request, chunk);
            return cluster.Setup.Without == Fix.MovingQueue && chunk is not null ? chunk with { Queued = null } : chunk;
        });

        public Task<CopyReceipt> CopyAsync(CopyMessage message, SiloAddress? relayTo)
        {
            var answer = CallAsync(
                () => relayTo is null ? Task.FromResult(Apply(message)) : Onward(relayTo).CopyAsync(message, null));
            return cluster.Setup.Without == Fix.ConfirmedCopy && message.Chunks.TrueForAll(chunk => chunk.Contents?.State is not null)
                ? Task.FromResult(CopyReceipt.OfAll)
                : answer;
        }

        public Task SettleCopiesAsync(string cacheName, Guid[] promoted, Guid[] discarded) => CallAsync(() =>
        {
            silo.Host.Keeper.Settle(promoted, discarded);
            return Task.FromResult(true);
        });

        public Task<SiloReport> ExchangeAsync(string cacheName, DecisionNumber current, Decision? decision, bool withStatistics) =>
            throw new NotSupportedException("The simulation has no coordinator.");

        public Task<DirectOffer?> OfferDirectAsync() => throw new NotSupportedException("The simulation has no sockets.");

        public Task<DirectOffer?> OfferCopyPortAsync() => throw new NotSupportedException("The simulation has no sockets.");

        public Task<Invalidations> WatchAsync(string cacheName, long position) =>
            throw new NotSupportedException("The simulation has no near caches.");

        private Task<T> CallAsync<T>(Func<Task<T>> work) => cluster.Network.CallAsync(caller, silo, work);

        private SiloReference Onward(SiloAddress other) => new(cluster, silo, cluster.SiloAt(other));

        private CopyReceipt Apply(CopyMessage message)
        {
            cluster.CopySent?.Invoke(cluster.SiloAt(message.Sender), silo, message);
            var chunks = message.Chunks.ConvertAll(chunk => (cluster.Setup.Without, chunk.Contents) switch
            {
                (Fix.CopiedQueue, { } contents) => chunk with { Contents = contents with { Queued = null } },
                (Fix.CurrentCopy, { State: null } contents) =>
                    chunk with { Contents = contents with { State = new(0, default, null, []) } },
                _ => chunk,
            });
            return silo.Host.Keeper.Apply(message with { Chunks = chunks });
        }

        private async Task<CacheReply> RunAsync(CacheBatch batch)
        {
            var reply = await silo.Caches.RunAsync(batch);
            for (var i = 0; i < batch.Operations.Length; i++)
            {
                _ = cluster.History.OnAnsweredAsync(silo, batch.Operations[i], reply.Results[i]);
            }

            return reply;
        }
    }

    /// <summary>The catalog answers from any gateway. Coordinators and partition grains are never activated.</summary>
    private sealed class GrainReferences(SimulatedCluster cluster, Machine caller) : ICacheCatalogGrain, ICoordinatorPulse,
        IPartitionHomeGrain
    {
        public Task<CacheLayout> GetLayoutAsync(string cacheName)
        {
            var gateways = cluster.Silos.FindAll(silo => silo is { HasJoined: true, IsDown: false });
            return gateways.Count == 0
                ? Task.FromException<CacheLayout>(new SiloUnavailableException("There is no gateway."))
                : new SiloReference(cluster, caller, gateways[cluster.Random.Next(gateways.Count)]).GetLayoutAsync(cacheName);
        }

        public Task<IReadOnlyList<CacheDescription>> GetCachesAsync() => throw new NotSupportedException("Nobody lists the caches.");

        public Task<long> WaitForEpochAsync() => new TaskCompletionSource<long>().Task;

        public Task WakeAsync() => new TaskCompletionSource().Task;
    }
}
