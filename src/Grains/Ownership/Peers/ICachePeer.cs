using Orleans.AdaptiveCache.Direct;
using Orleans.Services;

namespace Orleans.AdaptiveCache.Peers;

/// <summary>What a silo that hosts caches does for the other silos and for coordinators.</summary>
[Alias("adaptive-cache.peer")]
internal interface ICachePeer : IGrainService
{
    /// <summary>Tells whether this silo still counts the caller, who acts on the given membership version, as a member.</summary>
    [Alias("Testify")]
    Task<Testimony> TestifyAsync(SiloAddress caller, long viewVersion);

    /// <summary>What silos of release 1.0 have in place of <see cref="TestifyAsync"/>.</summary>
    [Alias("Vouch")]
    Task<bool> VouchAsync(SiloAddress caller);

    /// <summary>Tells which partitions this silo has.</summary>
    [Alias("Survey")]
    Task<Holdings> SurveyAsync(string cacheName, long viewVersion);

    /// <summary>Returns the next chunk of a partition that the caller is taking over, or null if it is not here.</summary>
    [Alias("Pull")]
    Task<HandOverChunk?> PullAsync(string cacheName, HandOverRequest request);

    /// <summary>Applies chunks to the copies that this silo keeps.</summary>
    /// <param name="message">The chunks.</param>
    /// <param name="relayTo">The silo to pass the call on to; null if it is for this one.</param>
    [Alias("Copy")]
    Task<CopyReceipt> CopyAsync(CopyMessage message, SiloAddress? relayTo);

    /// <summary>Invites the caller to open a direct connection for such chunks; null if the silo takes none.</summary>
    [Alias("OfferCopyPort")]
    Task<DirectOffer?> OfferCopyPortAsync();

    /// <summary>Has some copies take over and others discarded, because their partitions are lost.</summary>
    [Alias("SettleCopies")]
    Task SettleCopiesAsync(string cacheName, Guid[] promoted, Guid[] discarded);

    /// <summary>Delivers a decision, if there is one to deliver, and returns the silo's counts.</summary>
    /// <param name="cacheName">The cache.</param>
    /// <param name="current">The number of the coordinator's decision. A silo that has a later one returns it.</param>
    /// <param name="decision">That decision, unless the silo is known to have it.</param>
    /// <param name="withStatistics">Whether to describe each partition too.</param>
    [Alias("Exchange")]
    Task<SiloReport> ExchangeAsync(string cacheName, DecisionNumber current, Decision? decision, bool withStatistics);
}

/// <summary>One silo's word on another.</summary>
/// <param name="IsMember">Whether it counts the other as a member.</param>
/// <param name="KnowsLaterSilos">Whether it has seen a silo join that the other may not know, and so has not asked.</param>
/// <param name="IsSteady">Whether it has run without a stall since its own membership was last confirmed.</param>
[GenerateSerializer, Immutable, Alias("adaptive-cache.testimony")]
internal sealed record Testimony([property: Id(0)] bool IsMember, [property: Id(1)] bool KnowsLaterSilos, [property: Id(2)] bool IsSteady);
