namespace Orleans.AdaptiveCache.Connecting;

/// <summary>Where an Orleans client learns the addresses of a cluster's gateways.</summary>
internal interface IGatewaySource : IAsyncDisposable
{
    void Configure(IClientBuilder client);

    /// <summary>Returns why it has no gateways to give, or null. Never throws.</summary>
    Task<ClusterFault?> FindFaultAsync();
}
