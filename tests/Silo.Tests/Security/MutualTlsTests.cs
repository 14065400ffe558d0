using System.Security.Cryptography.X509Certificates;
using Microsoft.Extensions.DependencyInjection;
using Orleans.AdaptiveCache.Client.Tests;
using Orleans.Connections.Security;
using Orleans.Runtime.Messaging;

namespace Orleans.AdaptiveCache.Silo.Tests;

public sealed class MutualTlsTests
{
    private const string ServerName = "adaptive-cache";

    [Fact]
    public async Task HTTP_can_be_served_over_TLS_by_Kestrels_own_settings()
    {
        using var authority = new Authority();
        var files = authority.SettingsFor(authority.Issue("localhost")).Select(setting => setting.Split('=', 2)[1]).ToList();
        await using var server = new ServerProcess(
            $"--Kestrel:Certificates:Default:Path={files[0]}", $"--Kestrel:Certificates:Default:KeyPath={files[1]}");
        var secure = $"https://127.0.0.1:{Machine.FreePort()}";
        server.Environment["Kestrel__Endpoints__Plain__Url"] = $"{server.Url}";
        server.Environment["Kestrel__Endpoints__Secure__Url"] = secure;
        await server.RestartAsync();

        var trust = new X509ChainPolicy { TrustMode = X509ChainTrustMode.CustomRootTrust, RevocationMode = X509RevocationMode.NoCheck };
        trust.CustomTrustStore.Add(authority.Root);
        using var http = new HttpClient(new SocketsHttpHandler { UseProxy = false, SslOptions = { CertificateChainPolicy = trust } });
        http.DefaultRequestHeaders.Host = "localhost";
        Assert.Equal("Healthy", await http.GetStringAsync($"{secure}/healthz"));
    }

    [Fact]
    public async Task The_gateway_admits_only_clients_with_a_certificate_from_the_authority()
    {
        using Authority authority = new(), stranger = new();
        await using var server = await ServerProcess.StartAsync(authority.SettingsFor(authority.Issue(ServerName)));

        await Assert.ThrowsAsync<ConnectionFailedException>(() => OrleansClient.ConnectAsync(server));
        await Assert.ThrowsAsync<ConnectionFailedException>(() => OrleansClient.ConnectAsync(server, Tls(authority, certificate: null)));
        await Assert.ThrowsAsync<ConnectionFailedException>(() =>
            OrleansClient.ConnectAsync(server, Tls(authority, stranger.Issue("app"))));

        using var client = await OrleansClient.ConnectAsync(server, Tls(authority, authority.Issue("app")));
        var partitions = await client.Services.GetRequiredService<IGrainFactory>().GetCachePartitionsAsync();
        await partitions.GetPartition("a").SetAsync("a", "v"u8.ToArray());
        Assert.Equal("v", await server.Http.GetStringAsync("/cache/a"));
    }

    [Fact]
    public async Task Direct_connections_go_through_the_gateways_TLS()
    {
        using Authority authority = new();
        await using var server = await ServerProcess.StartAsync(authority.SettingsFor(authority.Issue(ServerName)));
        var messages = new MessageCounter();
        using var client = await OrleansClient.ConnectAsync(
            server,
            (orleans => orleans.AddOutgoingGrainCallFilter(messages).Services.AddAdaptiveCacheClient())
                + Tls(authority, authority.Issue("app")));
        var cache = client.Services.GetRequiredService<AdaptiveCacheClient>();
        var large = new string('x', 1 << 20);

        await messages.RepeatUntilDirectAsync(async () =>
        {
            await cache.SetAsync("a", large);
            Assert.Equal(large, await cache.GetAsync<string>("a"));
        });

        Assert.Equal(large, await server.Http.GetStringAsync("/cache/a"));
    }

    [Fact]
    public void A_certificate_that_other_silos_would_refuse_stops_the_start()
    {
        using Authority authority = new(), stranger = new();

        Assert.Contains("is not for the name 'adaptive-cache'", StartTests.Refusal(authority.SettingsFor(authority.Issue("other"))));
        Assert.Contains("is not valid under", StartTests.Refusal(authority.SettingsFor(stranger.Issue(ServerName))));
        Assert.Contains("Tls:Authority must be", StartTests.Refusal(authority.SettingsFor(authority.Issue(ServerName))[..2]));
    }

    private static Action<IClientBuilder> Tls(Authority authority, X509Certificate2 certificate) => client => client.UseTls(options =>
    {
        options.LocalCertificate = certificate;
        options.ClientCertificateMode = certificate is null
            ? RemoteCertificateMode.NoCertificate
            : RemoteCertificateMode.RequireCertificate;
        options.OnAuthenticateAsClient = (_, tls) =>
        {
            tls.TargetHost = ServerName;
            ((System.Net.Security.SslClientAuthenticationOptions)tls.SslClientAuthenticationOptions).CertificateChainPolicy = new()
            {
                TrustMode = X509ChainTrustMode.CustomRootTrust,
                CustomTrustStore = { authority.Root },
                RevocationMode = X509RevocationMode.NoCheck,
            };
        };
    });
}
