using Orleans.AdaptiveCache.Direct;
using Orleans.AdaptiveCache.Hosting;
using Orleans.AdaptiveCache.Peers;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Ownership;

/// <summary>Answers other silos and coordinators. Long work leaves this target's one thread, so that vouching stays prompt.</summary>
internal sealed class CachePeer(Silo silo, CacheSilo caches, Succession succession)
    : SiloService(CacheAddresses.Peer(silo.SiloAddress), silo), ICachePeer
{
    public Task<bool> VouchAsync(SiloAddress caller) => Task.FromResult(succession.Testify(caller, version: 0).IsMember);

    public Task<Testimony> TestifyAsync(SiloAddress caller, long viewVersion) => Task.FromResult(succession.Testify(caller, viewVersion));

    public Task<Holdings> SurveyAsync(string cacheName, long viewVersion) => Task.FromResult(caches.AnswerSurvey(cacheName, viewVersion));

    public Task<HandOverChunk?> PullAsync(string cacheName, HandOverRequest request) =>
        caches.HostOf(cacheName).Giver.AnswerPullAsync(request);

    public Task<CopyReceipt> CopyAsync(CopyMessage message, SiloAddress? relayTo) => relayTo is null
        ? Task.Run(() => caches.HostOf(message.CacheName).Keeper.Apply(message))
        : caches.Context.CallAsync(relayTo, peer => peer.CopyAsync(message, relayTo: null));

    public Task<DirectOffer?> OfferCopyPortAsync() => Task.FromResult(caches.Context.CopyPort?.Offer(caches.Context));

    public Task SettleCopiesAsync(string cacheName, Guid[] promoted, Guid[] discarded) =>
        Task.Run(() => caches.HostOf(cacheName).Keeper.Settle(promoted, discarded));

    public Task<SiloReport> ExchangeAsync(string cacheName, DecisionNumber current, Decision? decision, bool withStatistics) =>
        Task.Run(() => caches.HostOf(cacheName).ExchangeAsync(current, decision, withStatistics));
}
