using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;

namespace Orleans.AdaptiveCache.Stores;

/// <summary>Chooses Datastore if it answers at start-up, and otherwise the disk.</summary>
/// <remarks>The choice is final for the process: going back and forth would revive what was replaced in the other store.</remarks>
internal static partial class CloudRunStore
{
    // Long enough for a cold instance to fetch its first token.
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(15);

    public static IServiceCollection AddTo(IServiceCollection services)
    {
        var disk = FactoryIn(services.AddAdaptiveCacheDiskStore());
        var datastore = FactoryIn(services.AddAdaptiveCacheDatastore());
        return services.AddAdaptiveCacheStore(provider => KeepIfWritable(datastore(provider), provider) ?? disk(provider));
    }

    // Each registration takes the place of the one before, so its factory is taken out first.
    private static Func<IServiceProvider, ICacheStore> FactoryIn(IServiceCollection services)
    {
        var factory = services.Last(service => service.ServiceType == typeof(ICacheStore) && !service.IsKeyedService)
            .ImplementationFactory!;
        return provider => (ICacheStore)factory(provider);
    }

    private static ICacheStore? KeepIfWritable(ICacheStore datastore, IServiceProvider provider)
    {
        try
        {
            // A write, because an account that may only read is of no use. The container cannot await.
            using var limit = new CancellationTokenSource(Patience);
            var token = limit.Token;
            Task.Run(() => datastore.WriteAsync("probe", [new StoreFence("probe", 0)], [StoreChange.Remove("probe")], token))
                .WaitAsync(token).GetAwaiter().GetResult();
            return datastore;
        }
        catch (Exception exception)
        {
            ((IDisposable)datastore).Dispose();
            if (provider.GetService<ILoggerFactory>()?.CreateLogger(DriverSettings.TelemetryName) is { } logger)
            {
                LogFallback(logger, exception);
            }

            return null;
        }
    }

    [LoggerMessage(20, LogLevel.Warning,
        "Datastore cannot be used, so the cache falls back to the disk store, which on Cloud Run ends with the instance.")]
    private static partial void LogFallback(ILogger logger, Exception exception);
}
