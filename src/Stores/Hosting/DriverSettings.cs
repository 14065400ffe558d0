using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Options;

namespace Orleans.AdaptiveCache.Stores;

/// <summary>What the drivers have in common. Each compiles this file, and otherwise uses only what a user's own store can.</summary>
internal static class DriverSettings
{
    public const string Section = "AdaptiveCache:Store";

    /// <summary>The name of the stores' meter and of their log category.</summary>
    public const string TelemetryName = "Orleans.AdaptiveCache.Stores";

    // A meter gives the same counter to all who describe it alike.
    public const string FaultCounter = "adaptive_cache.store.faults";
    public const string FaultUnit = "{fault}";
    public const string FaultDescription = "Failed calls, refused writes and unreadable records.";

    public static OptionsBuilder<TOptions> AddOptions<TOptions>(IServiceCollection services, Action<TOptions>? configure)
        where TOptions : class =>
        services.AddOptions<TOptions>()
            .Configure<IServiceProvider>((options, provider) =>
            {
                provider.GetService<IConfiguration>()?.GetSection(Section).Bind(options);
                configure?.Invoke(options);
            })
            .ValidateOnStart();

    /// <summary>Lists the names that have settings of their own, in the configuration or in code, and the default name.</summary>
    public static IEnumerable<string> CacheNames(IServiceProvider services)
    {
        var sections = services.GetService<IConfiguration>()?.GetSection($"{Section}:Caches").GetChildren() ?? [];
        var inCode = services.GetServices<IConfigureOptions<CacheStoreOptions>>().OfType<ConfigureNamedOptions<CacheStoreOptions>>();
        return [Options.DefaultName, .. sections.Select(cache => cache.Key), .. inCode.Select(cache => cache.Name).OfType<string>()];
    }

    /// <summary>Reads a platform's environment variable, which the configuration may override. Empty means unset.</summary>
    public static string? Variable(IConfiguration? configuration, string name) =>
        (configuration?[name] ?? Environment.GetEnvironmentVariable(name)) is { Length: > 0 } value ? value : null;

    public static bool IsOnCloudRun(IConfiguration? configuration) => Variable(configuration, "K_SERVICE") is not null;
}
