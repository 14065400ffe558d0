using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Options;

namespace Orleans.AdaptiveCache.Stores;

/// <summary>Binds <see cref="CacheStoreOptions"/> and the drivers' options from the host's configuration, if it has one.</summary>
internal sealed class StoreSettings(IConfiguration? configuration = null) : IConfigureNamedOptions<CacheStoreOptions>
{
    public const string Section = "AdaptiveCache:Store";

    public static OptionsBuilder<TOptions> AddDriverOptions<TOptions>(IServiceCollection services, Action<TOptions>? configure)
        where TOptions : class =>
        services.AddOptions<TOptions>()
            .Configure<IServiceProvider>((options, provider) =>
            {
                provider.GetService<IConfiguration>()?.GetSection(Section).Bind(options);
                configure?.Invoke(options);
            })
            .ValidateOnStart();

    /// <summary>Reads a platform's environment variable, which the configuration may override. Empty means unset.</summary>
    public static string? Variable(IConfiguration? configuration, string name) =>
        (configuration?[name] ?? Environment.GetEnvironmentVariable(name)) is { Length: > 0 } value ? value : null;

    public void Configure(CacheStoreOptions options) => Configure(Options.DefaultName, options);

    public void Configure(string? name, CacheStoreOptions options)
    {
        configuration?.GetSection(Section).Bind(options);
        configuration?.GetSection($"{Section}:Caches:{name}").Bind(options);
    }
}
