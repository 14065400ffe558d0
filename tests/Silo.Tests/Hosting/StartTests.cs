using System.Net;
using System.Net.Sockets;
using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Options;
using Orleans.Configuration;

namespace Orleans.AdaptiveCache.Silo.Tests;

/// <summary>Servers here are built but not started, so even a broken check could open no address.</summary>
public sealed class StartTests
{
    [Theory]
    [InlineData("--urls=http://0.0.0.0:5080")]
    [InlineData("--urls=http://[::]:5080")]
    [InlineData("--urls=http://*:5080")]
    [InlineData("--urls=http://cache.test:5080")]
    [InlineData("--urls=http://localhost:5080;http://192.0.2.1:5080")]
    [InlineData("--http_ports=8080")]
    [InlineData("--https_ports=8443")]
    [InlineData("--Kestrel:Endpoints:Public:Url=http://+:5080")]
    public async Task Other_addresses_than_loopback_need_a_key_or_the_opt_out(string address)
    {
        Assert.Contains("Set AdaptiveCache:Http:ApiKey", Refusal(address));
        Assert.Contains(
            "Set AdaptiveCache:Http:ApiKey", Refusal(address, "--AdaptiveCache:Http:ApiKey= ", "--AdaptiveCache:Http:OperatorKey=boss"));

        using var ports = new PortClaims();
        await using var withKey = Server.Build([address, "--AdaptiveCache:Http:ApiKey=user"], ports);
        await using var optedOut = Server.Build([address, "--AdaptiveCache:Http:AllowAnonymous=true"], ports);
    }

    [Fact]
    public async Task Servers_side_by_side_choose_loopback_ports_of_their_own()
    {
        using PortClaims firstPorts = new(), secondPorts = new();
        await using var first = Server.Build([], firstPorts);
        await using var second = Server.Build([], secondPorts);

        var endpoints = new[] { first, second }.SelectMany(app =>
        {
            var silo = app.Services.GetRequiredService<IOptions<EndpointOptions>>().Value;
            var http = IPEndPoint.Parse(new Uri(app.Configuration["urls"]).Authority);
            return new IPEndPoint[] { http, new(silo.AdvertisedIPAddress, silo.SiloPort), new(silo.AdvertisedIPAddress, silo.GatewayPort) };
        }).ToList();
        Assert.Distinct(endpoints);
        Assert.All(endpoints, endpoint => Assert.Equal(IPAddress.Loopback, endpoint.Address));
    }

    [Fact]
    public void A_port_that_another_program_listens_on_is_passed_over_or_refused()
    {
        using var other = new TcpListener(IPAddress.Loopback, 0);
        other.Start();
        var taken = ((IPEndPoint)other.LocalEndpoint).Port;
        using var ports = new PortClaims();

        Assert.True(ports.ClaimFirstFree(IPAddress.Loopback, taken) > taken);
        Assert.Contains($"SiloPort is {taken}, but that port is taken", Refusal($"--AdaptiveCache:Cluster:SiloPort={taken}"));
        Assert.Contains($"BackupPort is {taken}, but that port is taken", Refusal($"--AdaptiveCache:BackupPort={taken}"));
    }

    [Theory]
    [InlineData("Cluster:GatewayPort=70000", "GatewayPort must be from 1 to 65535")]
    [InlineData("Cluster:SiloPort=any", "AdaptiveCache:Cluster:SiloPort")]
    [InlineData("Cluster:Address=cache.test", "must be the one IP address")]
    [InlineData("Redis:ConnectionString=redis://:hush@cache.test", "StackExchange.Redis connection string")]
    [InlineData("Redis:ConnectionString=cache.test,hush=1", "StackExchange.Redis connection string")]
    [InlineData("Http:ApiKey=hush-\u00e9", "printable ASCII")]
    [InlineData("Capacity=lots", "AdaptiveCache:Capacity")]
    [InlineData("Capacity=999999999999TB", "AdaptiveCache:Capacity")]
    [InlineData("Store:Kind=tape", "must be none, disk")]
    [InlineData("Caches:default:Capacity=5", "directly under AdaptiveCache")]
    [InlineData("Caches:a/b:Capacity=5", "without a slash")]
    public void A_bad_setting_is_named_and_no_secret_is_quoted(string setting, string cause)
    {
        var refusal = Refusal($"--AdaptiveCache:{setting}");

        Assert.Contains(cause, refusal);
        Assert.DoesNotContain("hush", refusal);
    }

    [Fact]
    public async Task Sizes_may_have_units_unless_entries_are_counted()
    {
        using var ports = new PortClaims();
        await using var app = Server.Build(
            ["AdaptiveCache:Capacity=1.5 GiB", "AdaptiveCache:Caches:a:MaxValueBytes=64kb", "AdaptiveCache:MemoryLimit=512MB"], ports);
        var caches = app.Services.GetRequiredService<IOptionsMonitor<ClusterCacheOptions>>();

        Assert.Equal((3L << 29, 64 << 10), (caches.Get("default").Capacity, caches.Get("a").MaxValueBytes));
        Assert.Equal(512 << 20, app.Services.GetRequiredService<IOptions<CacheSiloOptions>>().Value.MemoryLimit);
        Assert.Contains("counts entries", Refusal("AdaptiveCache:Capacity=1MB", "AdaptiveCache:CapacityUnit=Entries"));
    }

    [Fact]
    public void Mistyped_settings_are_found()
    {
        string[] wrong =
        [
            "Adaptation:Polcy", "ApiKey", "Caches:a:MemoryLimit", "Caches:a:Size", "Cluster:Port", "Cluster:Tls:Cert", "Http:Key",
            "Redis", "Store", "Store:Knd",
        ];
        string[] right =
        [
            "capacity", "Adaptation:Policy", "Adaptation:Candidates:0", "Caches:a:Capacity", "Cluster:Tls:Key", "Http:ApiKey",
            "Cluster:Membership:ProbeTimeout", "Store:Kind", "Store:Path", "Store:KeyPrefix", "Store:ProjectId", "Store:WriteMode",
        ];
        var configuration = new ConfigurationBuilder()
            .AddCommandLine([.. wrong.Concat(right).Select(name => $"AdaptiveCache:{name}=1")])
            .Build();

        Assert.Equal(wrong.Select(name => $"AdaptiveCache:{name}"), SettingNames.FindUnknown(configuration).Order(StringComparer.Ordinal));
    }

    [Fact]
    public void Arguments_that_nothing_reads_are_found()
    {
        var (names, strays) = CommandLine.Read(
            ["--Capacity=1GB", "--demo", "--urls", "a=b", "serve", "--port", "80", "Logging:LogLevel:Default=Debug", "-v", "--verbose"]);

        Assert.Equal(["Capacity", "port"], SettingNames.FindUnknownArguments(names));
        Assert.Equal([5, 9, 10], strays);
    }

    [Theory]
    [InlineData("capacity", "AdaptiveCache:Capacity")]
    [InlineData("api-key", "AdaptiveCache:Http:ApiKey")]
    [InlineData("AdaptiveCache:Policy", "AdaptiveCache:Adaptation:Policy")]
    [InlineData("AdaptiveCache__Store__ConnectionString", "AdaptiveCache:Store:ConnectionString")]
    [InlineData("verbose", null)]
    public void A_setting_in_the_wrong_place_gets_a_suggestion(string unknown, string? meant) =>
        Assert.Equal(meant, SettingNames.Suggest(unknown));

    [Theory]
    [InlineData("redis", "localhost,password=a", "127.0.0.1:6379,defaultDatabase=1", true)]
    [InlineData("Redis", "one.test:7000,two.test:7000", "redis://:a@two.test:7000/1", true)]
    [InlineData("redis", "one.test:7000,password=a", "one.test:7001,password=a", false)]
    [InlineData("redis", "", "one.test", false)]
    [InlineData("disk", "one.test", "one.test", false)]
    public void A_store_in_the_memberships_Redis_is_noticed(string kind, string membership, string store, bool isShared)
    {
        var configuration = new ConfigurationBuilder()
            .AddCommandLine(
                [$"AdaptiveCache:Store:Kind={kind}", $"{Clustering.RedisSetting}={membership}", $"{Clustering.StoreRedisSetting}={store}"])
            .Build();

        Assert.Equal(isShared, Clustering.SharesRedisWithStore(configuration));
    }

    [Theory]
    [InlineData("", "")]
    [InlineData("OTEL_EXPORTER_OTLP_ENDPOINT=http://collector.test", "METRICS TRACES LOGS")]
    [InlineData("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT=http://collector.test", "TRACES")]
    [InlineData("OTEL_EXPORTER_OTLP_ENDPOINT=http://collector.test OTEL_LOGS_EXPORTER=none", "METRICS TRACES")]
    public void Only_signals_that_have_an_endpoint_are_exported(string variables, string exported)
    {
        var configuration = new ConfigurationBuilder().AddCommandLine(variables.Split(' ')).Build();
        string[] signals = ["METRICS", "TRACES", "LOGS"];

        Assert.Equal(exported, string.Join(' ', signals.Where(signal => new OtlpSignal(configuration, signal).IsOn)));
    }

    [Fact]
    public async Task The_demo_flag_leaves_the_next_argument_alone_and_yields_to_settings()
    {
        using var ports = new PortClaims();
        await using var app = Server.Build(["--demo", "--AdaptiveCache:Capacity", "500"], ports);

        Assert.Equal(500, app.Configuration.GetValue<int>("AdaptiveCache:Capacity"));
        Assert.Equal(CapacityUnit.Entries, app.Configuration.GetValue<CapacityUnit>("AdaptiveCache:CapacityUnit"));
    }

    /// <summary>What the server would print for these arguments.</summary>
    internal static string Refusal(params string[] arguments)
    {
        using var ports = new PortClaims();
        return StartFailure.Describe(Assert.ThrowsAny<Exception>(() => Server.Build(arguments, ports)));
    }
}
