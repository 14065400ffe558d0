using System.Reflection;
using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.DependencyInjection.Extensions;
using Microsoft.Extensions.Options;
using Orleans.AdaptiveCache;
using Orleans.AdaptiveCache.Backups;
using Orleans.AdaptiveCache.Budgeting;
using Orleans.AdaptiveCache.Connections;
using Orleans.AdaptiveCache.Coordination;
using Orleans.AdaptiveCache.Hosting;
using Orleans.AdaptiveCache.Ownership;
using Orleans.AdaptiveCache.Partitions;
using Orleans.AdaptiveCache.Protocol;
using Orleans.AdaptiveCache.Serving;
using Orleans.Configuration;
using Orleans.Metadata;
using Orleans.Runtime.Placement;
using Orleans.Serialization.Configuration;
using Orleans.Services;

namespace Orleans.Hosting;

/// <summary>Adds caches to a silo. A cache's partitions are spread over the silos that add it, and only those.</summary>
public static class AdaptiveCacheSiloBuilderExtensions
{
    private const int MaxNameLength = 128;

    /// <summary>Hosts the default cache.</summary>
    public static ISiloBuilder AddAdaptiveCache(this ISiloBuilder silo, Action<ClusterCacheOptions>? configure = null) =>
        silo.AddAdaptiveCache(CacheDescription.DefaultName, configure);

    /// <summary>Hosts the default cache, with <see cref="ClusterCacheOptions"/> bound from a section of the configuration.</summary>
    public static ISiloBuilder AddAdaptiveCache(this ISiloBuilder silo, IConfiguration section) =>
        silo.AddAdaptiveCache(CacheDescription.DefaultName, section);

    /// <summary>Hosts a named cache, with <see cref="ClusterCacheOptions"/> bound from a section of the configuration.</summary>
    public static ISiloBuilder AddAdaptiveCache(this ISiloBuilder silo, string cacheName, IConfiguration section)
    {
        ArgumentNullException.ThrowIfNull(section);
        return silo.AddAdaptiveCache(cacheName, options => section.Bind(options));
    }

    /// <summary>Hosts a named cache. Calling it again for the same name adds to its settings.</summary>
    public static ISiloBuilder AddAdaptiveCache(this ISiloBuilder silo, string cacheName, Action<ClusterCacheOptions>? configure = null)
    {
        ArgumentNullException.ThrowIfNull(silo);
        if (string.IsNullOrWhiteSpace(cacheName) || cacheName.Length > MaxNameLength || cacheName.Any(char.IsControl))
        {
            throw new ArgumentException(
                $"A cache name must have 1 to {MaxNameLength} characters, not all blank and none a control character.", nameof(cacheName));
        }

        var services = silo.Services;
        if (!services.Any(service => service.ServiceType == typeof(CacheSilo)))
        {
            AddSharedParts(silo);
        }

        if (!services.Any(service => service.ServiceType == typeof(ILocalCache) && cacheName.Equals(service.ServiceKey)))
        {
            services.AddSingleton(provider => ActivatorUtilities.CreateInstance<CacheSettings>(provider, cacheName));
            services.AddKeyedSingleton<ILocalCache>(
                cacheName, (provider, _) => provider.GetRequiredService<CacheSilo>().HostOf(cacheName));
        }

        services.AddOptions<ClusterCacheOptions>(cacheName).Configure(options => configure?.Invoke(options)).ValidateOnStart();
        return silo;
    }

    private static void AddSharedParts(ISiloBuilder silo)
    {
        var services = silo.AddMemoryGrainStorage(DecisionStorage.FallbackName).Services;
        services.AddMetrics();
        services.AddSingleton<IValidateOptions<ClusterCacheOptions>, ClusterCacheOptionsValidator>();
        services.AddOptions<CacheSiloOptions>()
            .Validate(
                options => !(options.MemoryLimit < CacheSiloOptions.MinMemoryLimit),
                $"MemoryLimit must be at least {CacheSiloOptions.MinMemoryLimit} bytes.")
            .Validate(
                options => options.MembershipOutageLimit.TotalDays is >= 0 and <= CacheSiloOptions.MaxOutageDays,
                $"MembershipOutageLimit must be from 0 to {CacheSiloOptions.MaxOutageDays} days, such as 00:15:00.")
            .Validate(
                options => options.MachineName is null or { Length: > 0 and <= CacheSiloOptions.MaxMachineNameLength },
                $"MachineName must have 1 to {CacheSiloOptions.MaxMachineNameLength} characters.")
            .Validate(
                options => options.BackupPort is >= 0 and <= ushort.MaxValue,
                $"BackupPort must be from 1 to {ushort.MaxValue}, or 0 for any free port.")
            .ValidateOnStart();

        services.AddSingleton<OrleansMembership>();
        services.AddSingleton<IMembership>(provider => provider.GetRequiredService<OrleansMembership>());
        services.AddSingleton<IMembershipRows>(provider => provider.GetRequiredService<OrleansMembership>());
        services.AddSingleton<Topology>();
        services.AddSingleton<TableWitness>();
        services.AddSingleton<Succession>();
        services.AddSingleton<ServingPermit>();
        services.AddSingleton<MemoryBudget>();
        services.AddSingleton<ReplyLog>();
        services.AddSingleton(ProtocolClock.Real);
        services.AddSingleton(provider => ActivatorUtilities.CreateInstance<SiloContext>(provider, Random.Shared) with
        {
            CopyPort = provider.GetRequiredService<CopyPort>(),
        });
        services.AddSingleton<CacheInstruments>();
        services.AddSingleton<CacheSilo>();
        services.AddSingleton<ILifecycleParticipant<ISiloLifecycle>>(provider => provider.GetRequiredService<CacheSilo>());
        services.AddSingleton<ILifecycleParticipant<ISiloLifecycle>, StoreAdmission>();
        services.AddSingleton<IGrainPropertiesProvider, CacheAdvertiser>();

        services.AddSingleton<IPlacementStrategyResolver, PartitionPlacement>();
        services.AddKeyedSingleton<IPlacementDirector, PartitionPlacement>(typeof(PartitionPlacement));
        services.AddSingleton<IPlacementStrategyResolver, CoordinatorPlacement>();
        services.AddKeyedSingleton<IPlacementDirector, CoordinatorPlacementDirector>(typeof(CoordinatorPlacement));
        services.Configure<TypeManifestOptions>(types => types.InterfaceImplementations.UnionWith(HostedGrains.Types));
        AddSerializers(services, typeof(CacheBatch).Assembly);
        AddSerializers(services, typeof(CacheSilo).Assembly);

        // Post-configuring puts this step after the host's own middleware.
        services.AddSingleton<DirectListener>().AddOptions<SiloConnectionOptions>()
            .PostConfigure<DirectListener>(
                (options, listener) => options.ConfigureGatewayInboundConnection(builder => builder.Use(listener.Divert)));
        services.AddSingleton<CopyPort>().AddOptions<SiloConnectionOptions>()
            .PostConfigure<CopyPort>((options, port) => port.Join(options));

        services.AddSingleton<IGrainService, CachePeer>();
        foreach (var number in Enumerable.Range(0, CacheAddresses.EndpointsPerSilo))
        {
            services.AddSingleton<IGrainService>(provider => ActivatorUtilities.CreateInstance<CacheEndpoint>(provider, number));
        }
    }

    // Orleans finds serializers by the references that a program had when it was compiled, and those of 1.0 did not lead here.
    private static void AddSerializers(IServiceCollection services, Assembly assembly)
    {
        foreach (var generated in assembly.GetCustomAttributes<TypeManifestProviderAttribute>())
        {
            services.TryAddEnumerable(ServiceDescriptor.Singleton(typeof(IConfigureOptions<TypeManifestOptions>), generated.ProviderType));
        }
    }
}
