using System.Net;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Options;

namespace Orleans.AdaptiveCache.Stores.Tests;

public sealed class RegistrationTests : IDisposable
{
    private readonly TempFolder _folder = new();

    [Theory]
    [InlineData("", null)]
    [InlineData("none", null)]
    [InlineData("Disk", typeof(SqliteStore))]
    [InlineData("auto", typeof(SqliteStore))]
    [InlineData("datastore", typeof(DatastoreStore))]
    public void The_kind_chooses_the_store(string kind, Type? expected)
    {
        using var host = Builder($"Kind={kind}").Build();

        Assert.Equal(expected, host.Services.GetService<ICacheStore>()?.GetType());
    }

    [Fact]
    public void An_unknown_kind_is_refused_with_the_choices() =>
        Assert.Contains(
            "none, disk, redis, datastore or auto",
            Assert.Throws<InvalidOperationException>(() => Builder("Kind=dsik")).Message,
            StringComparison.Ordinal);

    [Fact]
    public async Task Auto_on_Cloud_Run_falls_back_to_the_disk_with_a_warning_when_Datastore_refuses()
    {
        var address = $"127.0.0.1:{Machine.FreePort()}";
        using var datastore = new HttpListener { Prefixes = { $"http://{address}/" } };
        datastore.Start();
        var refusal = Task.Run(async () =>
        {
            using var response = (await datastore.GetContextAsync()).Response;
            response.StatusCode = 403;
        });
        var builder = Builder("Kind=auto", $"EmulatorHost={address}", "/K_SERVICE=shop");
        builder.Logging.AddFakeLogging();
        builder.Services.AddDurableAdaptiveCache<string>("cache");
        using var host = builder.Build();

        await host.Services.GetRequiredService<DurableAdaptiveCache<string>>().SetAsync("key", "value");

        await refusal;
        Assert.True(File.Exists(_folder.Database));
        Assert.Contains(
            "falls back to the disk",
            Assert.Single(host.Services.GetFakeLogCollector().GetSnapshot(), log => log.Level == LogLevel.Warning).Message,
            StringComparison.Ordinal);
    }

    [Fact]
    public void A_caches_own_section_overrides_the_common_one_and_code_overrides_both()
    {
        var builder = Builder(
            "Kind=disk",
            "Compression=snappy",
            "WriteMode=WriteBehind",
            "Caches:pages:Compression=Zstandard",
            "Caches:pages:CompressionThreshold=1");
        builder.Services.Configure<CacheStoreOptions>("pages", options => options.CompressionThreshold = 2);
        using var host = builder.Build();
        var options = host.Services.GetRequiredService<IOptionsMonitor<CacheStoreOptions>>();

        Assert.Equivalent(new { Compression = StoreCompression.Snappy, CompressionThreshold = 1024 }, options.Get("users"));
        Assert.Equivalent(
            new { Compression = StoreCompression.Zstandard, CompressionThreshold = 2, WriteMode = StoreWriteMode.WriteBehind },
            options.Get("pages"));
    }

    [Theory]
    [InlineData("disk", "MaxBytes=10", "MaxBytes")]
    [InlineData("disk", "Timeout=5", "Timeout")]
    [InlineData("disk", "Compression=gzip", "Compression")]
    [InlineData("disk", "Caches:other:MaxPendingBytes=0", "MaxPendingBytes")]
    [InlineData("redis", "KeyPrefix=a", "ConnectionString")]
    [InlineData("redis", "ConnectionString=password=secret,nonsense=1", "ConnectionString")]
    [InlineData("redis", "ConnectionString=redis://:secret@localhost:6379", "not a URL")]
    [InlineData("redis", "ConnectionString=rediss://localhost", "not a URL")]
    [InlineData("redis", "KeyPrefix=a*", "KeyPrefix")]
    [InlineData("datastore", "EmulatorHost=no such:thing", "EmulatorHost")]
    [InlineData("none", "MaxBytes=1", "No store is registered")]
    public async Task A_bad_setting_stops_the_host_and_is_named(string kind, string setting, string named)
    {
        var builder = Builder($"Kind={kind}", setting);
        builder.Services.AddDurableAdaptiveCache<string>("cache");
        using var host = builder.Build();

        var error = await Assert.ThrowsAnyAsync<Exception>(() => host.StartAsync());

        Assert.Contains(named, error.Message, StringComparison.Ordinal);
        Assert.DoesNotContain("secret", error.ToString(), StringComparison.Ordinal);
    }

    public void Dispose() => _folder.Dispose();

    /// <summary>Settings are under the store's section unless they start with a slash. Nothing comes from the environment.</summary>
    private HostApplicationBuilder Builder(params string[] settings)
    {
        var builder = Host.CreateEmptyApplicationBuilder(null);
        foreach (var setting in (string[])["/K_SERVICE=", $"Path={_folder.Path}", "Timeout=00:01:00", .. settings])
        {
            var parts = setting.Split('=', 2);
            builder.Configuration[parts[0] is ['/', .. var root] ? root : $"AdaptiveCache:Store:{parts[0]}"] = parts[1];
        }

        builder.Services.AddAdaptiveCacheStore(builder.Configuration);
        return builder;
    }
}
