using System.Net;
using Microsoft.Extensions.Options;
using Orleans.Configuration;

namespace Orleans.AdaptiveCache.Silo;

/// <summary>What a server logs once it has started: where it listens, and what looks wrong in its settings.</summary>
internal static partial class Announcement
{
    public static void Make(WebApplication app, string[] args)
    {
        var cluster = app.Services.GetRequiredService<IOptions<ClusterOptions>>().Value;
        var silo = app.Services.GetRequiredService<IOptions<EndpointOptions>>().Value;
        var url = app.Urls.First();
        LogReady(app.Logger, url, cluster.ClusterId, silo.AdvertisedIPAddress, silo.SiloPort, silo.GatewayPort);
        if (!IPAddress.IsLoopback(silo.AdvertisedIPAddress) && !MutualTls.IsConfigured(app.Configuration))
        {
            LogOpenPorts(app.Logger);
        }

        if (Clustering.SharesRedisWithStore(app.Configuration))
        {
            LogSharedRedis(app.Logger);
        }

        var (names, strays) = CommandLine.Read(args);
        foreach (var setting in SettingNames.FindUnknownArguments(names).Concat(SettingNames.FindUnknown(app.Configuration)))
        {
            var advice = SettingNames.Suggest(setting) is { } meant ? $"Did you mean {meant}?" : "docs/server.md lists the settings.";
            LogUnknownSetting(app.Logger, setting, advice);
        }

        foreach (var position in strays)
        {
            LogStrayArgument(app.Logger, position);
        }
    }

    [LoggerMessage(1, LogLevel.Information,
        "The dashboard is at {Url}/ and entries are under /cache/. " +
        "Cluster '{ClusterId}' at {Address}: silo port {SiloPort}, gateway port {GatewayPort}.")]
    private static partial void LogReady(ILogger logger, string url, string clusterId, IPAddress address, int siloPort, int gatewayPort);

    [LoggerMessage(2, LogLevel.Warning,
        "Whoever can reach the silo or gateway port controls the cache. Fence them off, or set " + MutualTls.Section + ".")]
    private static partial void LogOpenPorts(ILogger logger);

    [LoggerMessage(3, LogLevel.Warning, "{Setting} is not a setting, and is ignored. {Advice}")]
    private static partial void LogUnknownSetting(ILogger logger, string setting, string advice);

    [LoggerMessage(5, LogLevel.Warning,
        "The store shares the Redis that keeps the membership. If entries fill it, no server can join or be declared dead. " +
        "Give the store its own, in " + Clustering.StoreRedisSetting + ".")]
    private static partial void LogSharedRedis(ILogger logger);

    // By position, because it may be a secret that has lost its name.
    [LoggerMessage(6, LogLevel.Warning, "Argument {Position} is ignored. Write a setting as --NAME=VALUE; --help lists the main ones.")]
    private static partial void LogStrayArgument(ILogger logger, int position);
}
