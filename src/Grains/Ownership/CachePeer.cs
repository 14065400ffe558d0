using Orleans.AdaptiveCache.Hosting;
using Orleans.AdaptiveCache.Peers;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Ownership;

/// <summary>Answers other silos and coordinators. Long work leaves this target's one thread, so that vouching stays prompt.</summary>
internal sealed class CachePeer(Silo silo, CacheSilo caches, Topology topology)
    : SiloService(CacheAddresses.Peer(silo.SiloAddress), silo), ICachePeer
{
    public Task<bool> VouchAsync(SiloAddress caller) => Task.FromResult(!topology.IsDead(caller));

    public Task<Holdings> SurveyAsync(string cacheName, long viewVersion) =>
        Task.FromResult(caches.Find(cacheName)?.Acquirer.AnswerSurvey(viewVersion) ?? new Holdings(viewVersion, 0, [], [], null));

    public Task<HandOverChunk?> PullAsync(string cacheName, HandOverRequest request) =>
        Task.Run(() => caches.HostOf(cacheName).Giver.AnswerPullAsync(request));

    public Task<SiloReport> ExchangeAsync(string cacheName, DecisionNumber current, Decision? decision, bool withStatistics) =>
        Task.Run(() => caches.HostOf(cacheName).ExchangeAsync(current, decision, withStatistics));
}
