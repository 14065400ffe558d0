using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Orleans.Configuration;
using Orleans.Messaging;
using Orleans.TestingHost;

namespace Orleans.AdaptiveCache.Grains.Tests;

/// <summary>Lets a test say which gateways the TestingHost client knows.</summary>
/// <remarks>
/// TestingHost's own list is read once a minute, and forgets at once that a gateway is leaving. A client whose last known
/// gateway leaves reads the list early, may still find that gateway in it, and then calls it until it closes.
/// </remarks>
internal sealed class GatewayList : IGatewayListProvider
{
    private IGatewayListProvider _members;
    private volatile Uri[] _listed;
    private int _reads;

    /// <summary>For how long the client shuns a gateway that has said it is leaving.</summary>
    public TimeSpan MaxStaleness => TimeSpan.FromHours(1);

    public bool IsUpdatable => true;

    public void AddTo(IHostApplicationBuilder client)
    {
        client.Services.Configure<GatewayOptions>(options => options.GatewayListRefreshPeriod = TimeSpan.FromMilliseconds(50));

        // TestingHost registers its list after the client's own services, so this one has to come later still.
        client.ConfigureContainer(new DefaultServiceProviderFactory(), services =>
        {
            _members = (IGatewayListProvider)services.Last(
                service => service.ServiceType == typeof(IGatewayListProvider)).ImplementationInstance;
            services.AddSingleton<IGatewayListProvider>(this);
        });
    }

    /// <summary>Lists these silos and waits for the client to act on it, which it does before it reads the list again.</summary>
    public Task SetAsync(params IEnumerable<InProcessSiloHandle> silos)
    {
        _listed = [.. silos.Select(silo => silo.GatewayAddress.ToGatewayUri())];
        var before = Volatile.Read(ref _reads);
        return Eventually.HoldsAsync(() => Volatile.Read(ref _reads) >= before + 2);
    }

    public async Task InitializeGatewayListProvider() => _listed = [.. await _members.GetGateways()];

    public Task<IList<Uri>> GetGateways()
    {
        Interlocked.Increment(ref _reads);
        return Task.FromResult<IList<Uri>>(_listed);
    }
}
