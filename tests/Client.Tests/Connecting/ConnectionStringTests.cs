using Microsoft.Extensions.Caching.Distributed;
using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Orleans.AdaptiveCache.Connecting;

namespace Orleans.AdaptiveCache.Client.Tests;

public sealed class ConnectionStringTests
{
    [Theory]
    [InlineData("cache", "cache:30000")]
    [InlineData(" One:1 , two ;", "one:1,two:30000")]
    [InlineData("servers = 10.0.0.1:7", "10.0.0.1:7")]
    [InlineData("Cache=a;Servers=\"[::1]:7,[::1]\"", "[::1]:7,[::1]:30000")]
    [InlineData("my_cache.svc.cluster.local", "my_cache.svc.cluster.local:30000")]
    public void Servers_may_come_without_the_keyword_and_without_a_port(string text, string servers) =>
        Assert.Equal(servers, ConnectionStringParser.Parse(text).Servers);

    [Fact]
    public void Every_keyword_is_read_and_only_the_address_is_shown()
    {
        var parsed = ConnectionStringParser.Parse(
            "Redis=\"db:6380,password=hunter2;\"\"x,ssl=true\"; clusterid=shop;ServiceId=all;Cache=orders;"
            + @"TlsCertificate=C:\my certs\a.crt;TlsKey=a.key;TlsAuthority=ca.crt;TlsServerName=cache");

        Assert.Equal(
            new ConnectionString
            {
                Redis = "db:6380,password=hunter2;\"x,ssl=true",
                ClusterId = "shop",
                ServiceId = "all",
                Cache = "orders",
                TlsCertificate = @"C:\my certs\a.crt",
                TlsKey = "a.key",
                TlsAuthority = "ca.crt",
                TlsServerName = "cache",
            },
            parsed);
        Assert.Equal("the servers that Redis db:6380 lists", parsed.ToString());
    }

    [Theory]
    [InlineData("", "must give Servers or Redis")]
    [InlineData("Cache=a", "must give Servers or Redis")]
    [InlineData("a;Redis=b,password=hunter2", "both Servers and Redis")]
    [InlineData("a;Cache=", "Cache has no value")]
    [InlineData("a;Cache=b;cache=c", "Cache twice")]
    [InlineData("a;Cache=b\nc", "control character")]
    [InlineData("a;Cahce=b", "part 2 does not begin with a keyword")]
    [InlineData("a:6379,password=hunter2", "part 1 does not begin with a keyword")]
    [InlineData("Redis=a,password=x;hunter2=y", "part 2 does not begin with a keyword")]
    [InlineData("Redis=a,password=x;hunter2", "double quotes")]
    [InlineData("Redis=\"a,password=hunter2", "quotes around the value of Redis")]
    [InlineData("Redis=a;ClusterId=b,password=hunter2", "ClusterId runs on")]
    [InlineData("Redis=redis://:hunter2@a", "StackExchange.Redis's form")]
    [InlineData("Redis=a,hunter2=1", "StackExchange.Redis's form")]
    [InlineData("Redis=password=hunter2", "StackExchange.Redis's form")]
    [InlineData("http://user:hunter2@a:5080", "not as a URL")]
    [InlineData("a,user:hunter2@b", "Server 2 is not a host")]
    [InlineData("a:65536", "Server 1 is not a host")]
    [InlineData("a:0", "Server 1 is not a host")]
    [InlineData("a:", "Server 1 is not a host")]
    [InlineData("a,,b", "Server 2 is not a host")]
    [InlineData("a;ServiceId=b", "only with Redis")]
    [InlineData("a;TlsCertificate=b", "all of TlsCertificate, TlsKey and TlsAuthority")]
    [InlineData("a;TlsServerName=b", "all of TlsCertificate, TlsKey and TlsAuthority")]
    public void A_bad_string_is_refused_with_its_cause_and_without_its_secret(string text, string cause)
    {
        var error = Assert.Throws<ArgumentException>(() => ConnectionStringParser.Parse(text));

        Assert.Contains(cause, error.Message);
        Assert.DoesNotContain("hunter2", error.ToString(), StringComparison.OrdinalIgnoreCase);
    }

    [Fact]
    public void An_endless_string_is_refused() =>
        Assert.Contains("longer than", Assert.Throws<ArgumentException>(() => ConnectionStringParser.Parse(new('a', 10_000))).Message);

    [Theory]
    [InlineData("missing", "no ConnectionStrings:missing")]
    [InlineData("bad", "ConnectionStrings:bad is not valid. Cache has no value")]
    [InlineData("127.0.0.1:1;TlsCertificate=no.crt;TlsKey=no.key;TlsAuthority=no.crt", "TlsCertificate must be the path of a PEM file")]
    public async Task A_bad_connection_stops_the_host(string connection, string cause)
    {
        var builder = Host.CreateEmptyApplicationBuilder(null);
        builder.AddAdaptiveOutputCache(connection);
        builder.Configuration.AddInMemoryCollection([new("ConnectionStrings:bad", "a;Cache=")]);
        using var host = builder.Build();

        Assert.Contains(cause, (await Assert.ThrowsAsync<ArgumentException>(() => host.StartAsync())).Message);
    }

    [Fact]
    public void A_string_in_place_of_a_cache_name_is_recognized_and_not_quoted()
    {
        using var services = new ServiceCollection().AddAdaptiveDistributedCache("Redis=a,password=hunter2").BuildServiceProvider();

        var error = Assert.Throws<InvalidOperationException>(services.GetService<IDistributedCache>);

        Assert.Contains("on the builder", error.Message);
        Assert.DoesNotContain("hunter2", error.ToString());
    }
}
