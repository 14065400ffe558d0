using Microsoft.Extensions.Configuration.Memory;

namespace Orleans.AdaptiveCache.Silo;

/// <summary>The settings that hold where the user's are silent.</summary>
internal static class ServerDefaults
{
    public static void AddTo(ConfigurationManager configuration)
    {
        Dictionary<string, string?> defaults = new()
        {
            ["Logging:LogLevel:Default"] = "Warning",
            ["Logging:LogLevel:Microsoft.Hosting.Lifetime"] = "Information",
            ["Logging:LogLevel:Orleans.AdaptiveCache.Grains"] = "Information",
            ["Logging:LogLevel:Orleans.AdaptiveCache.Silo"] = "Information",
            ["Logging:LogLevel:Orleans.AdaptiveCache.Stores"] = "Information",

            // Orleans logs a failure itself; this would add each retry that led to it.
            ["Logging:LogLevel:Polly"] = "None",

            // It would add a stack trace to the one line that says why the server cannot start.
            ["Logging:LogLevel:Microsoft.Extensions.Hosting"] = "Critical",
            ["Logging:Console:FormatterName"] = "simple",
            ["Logging:Console:FormatterOptions:SingleLine"] = "true",
            ["Logging:Console:FormatterOptions:TimestampFormat"] = "HH:mm:ss ",

            // Time to hand over every partition and to drain the store's queue.
            ["ShutdownTimeoutSeconds"] = "60",
            [Clustering.StoreRedisSetting] = configuration[Clustering.RedisSetting],

            // One name with and without Redis, so that a lone server keeps its store when it becomes a cluster.
            ["AdaptiveCache:Store:Owner"] = configuration[Clustering.IdSetting] ?? Clustering.DefaultId,
        };

        if (DemoTraffic.IsOn(configuration))
        {
            defaults["AdaptiveCache:CapacityUnit"] = nameof(CapacityUnit.Entries);
            defaults["AdaptiveCache:Capacity"] = $"{DemoTraffic.Capacity}";
            defaults["AdaptiveCache:PartitionCount"] = $"{DemoTraffic.PartitionCount}";
        }

        configuration.Sources.Insert(0, new MemoryConfigurationSource { InitialData = defaults });
    }
}
