namespace Orleans.AdaptiveCache.Protocol;

/// <summary>The identities of the cache's grains and of each silo's endpoints.</summary>
internal static class CacheAddresses
{
    public const string PartitionType = "adaptive-cache.partition";
    public const string CoordinatorType = "adaptive-cache.coordinator";
    public const string CatalogType = "adaptive-cache.catalog";

    /// <summary>A system target runs on one thread at a time, so each silo has several to use its cores.</summary>
    public const int EndpointsPerSilo = 8;

    // A client reaches a grain through the gateway that its key picks. Several keys get around a gateway that hangs.
    private const int CatalogKeys = 16;

    public static GrainId Partition(string cacheName, int index) =>
        GrainId.Create(GrainType.Create(PartitionType), GrainIdKeyExtensions.CreateIntegerKey(index, cacheName));

    public static GrainId Coordinator(string cacheName) => GrainId.Create(CoordinatorType, cacheName);

    public static ICacheCatalogGrain Catalog(IGrainFactory grains) => grains.GetGrain<ICacheCatalogGrain>(
        GrainId.Create(GrainType.Create(CatalogType), GrainIdKeyExtensions.CreateIntegerKey(Random.Shared.Next(CatalogKeys))));

    public static GrainId Endpoint(SiloAddress silo, int number) => Service($"endpoint{number}", silo);

    public static GrainId Peer(SiloAddress silo) => Service("peer", silo);

    private static GrainId Service(string name, SiloAddress silo) =>
        SystemTargetGrainId.Create(SystemTargetGrainId.CreateGrainType($"user.adaptive-cache.{name}"), silo).GrainId;
}
