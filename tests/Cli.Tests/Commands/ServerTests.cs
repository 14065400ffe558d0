using System.Net;
using System.Net.Sockets;
using System.Text;

namespace Orleans.AdaptiveCache.Cli.Tests.Commands;

public sealed class ServerTests(ServerTests.RunningServer server) : IClassFixture<ServerTests.RunningServer>
{
    private const string ApiKey = "api-key-of-the-tool-tests-0123456789";
    private const string OperatorKey = "operator-key-of-the-tool-tests-0123456789";

    private string[] Connection => ["--server", server.Process.Url.ToString(), "--api-key", OperatorKey];

    [Theory]
    [InlineData("user:1")]
    [InlineData("..")]
    [InlineData("@a/b c%2F+&ttl=1#鍵")]
    public async Task A_value_can_be_set_read_and_removed_under_any_key(string key)
    {
        Assert.Equal(new ToolRun(0, "", ""), await RunAsync("set", key, "héllo"));
        Assert.Equal("héllo", (await RunAsync("get", key)).Output.TrimEnd());

        Assert.Equal(new ToolRun(0, "", ""), await RunAsync("remove", key));
        (await RunAsync("get", key)).AssertFailed(ExitCode.KeyNotFound, "not in the cache");
    }

    [Fact]
    public async Task Piped_values_are_kept_byte_for_byte()
    {
        byte[] value = [.. Enumerable.Range(0, 256).Select(code => (byte)code)];

        await ToolRun.AsProcessAsync(value, ["set", "bytes", .. Connection]);

        Assert.Equal(value, Encoding.Latin1.GetBytes((await ToolRun.AsProcessAsync([], ["get", "bytes", .. Connection])).Output));
    }

    [Fact]
    public async Task A_value_shown_as_text_cannot_command_the_terminal()
    {
        await RunAsync("set", "escape", "a\e[2Jb");

        Assert.Equal("a?[2Jb", (await RunAsync("get", "escape")).Output.TrimEnd());
    }

    [Theory]
    [InlineData("--ttl", "0.05")]
    [InlineData("--ttl", "50ms")]
    [InlineData("--sliding", "1ms")]
    public async Task A_time_to_live_ends_the_entry(string option, string duration)
    {
        Assert.Equal(0, (await RunAsync("set", "brief", "value", option, duration)).Exit);

        await Eventually.HoldsAsync(async () => (await RunAsync("get", "brief")).Exit == ExitCode.KeyNotFound);
    }

    [Fact]
    public async Task A_tag_removes_its_entries_and_no_others()
    {
        await RunAsync("set", "--tag", "first", "--tag", "a&b=c", "tagged", "value", "--ttl", "5m");
        await RunAsync("set", "other", "value", "--tag", "a");

        (await RunAsync("remove", "other", "--tag", "a")).AssertFailed(ExitCode.Usage, "either a KEY or --tag");
        Assert.Equal(0, (await RunAsync("get", "tagged")).Exit);
        Assert.Equal(new ToolRun(0, "", ""), await RunAsync("remove", "--tag", "a&b=c"));

        Assert.Equal(ExitCode.KeyNotFound, (await RunAsync("get", "tagged")).Exit);
        Assert.Equal(0, (await RunAsync("get", "other")).Exit);
    }

    [Fact]
    public async Task A_refused_write_gives_the_servers_reason_and_keeps_the_old_value()
    {
        await RunAsync("set", "kept", "old");

        (await RunAsync("set", "kept", "new", "--ttl", "soon")).AssertFailed(ExitCode.Failure, "ttl must be");
        (await RunAsync("set", "kept", new string('x', 5 << 20))).AssertFailed(ExitCode.Failure, "bytes");
        Assert.Equal("old", (await RunAsync("get", "kept")).Output.TrimEnd());
    }

    [Fact]
    public async Task Stats_show_a_pin_until_it_is_lifted()
    {
        await RunAsync("pin", "lirs:hir=0.2");
        Assert.Matches(@"Active policy +lirs:hir=0\.2 \(pinned\)", (await RunAsync("stats")).Output);
        Assert.Equal("lirs:hir=0.2", (await RunAsync("stats", "--json")).Json.GetProperty("activePolicy").GetString());

        await RunAsync("unpin");
        Assert.Matches(@"Active policy +\S+\r?\n", (await RunAsync("stats")).Output);
    }

    [Fact]
    public async Task Unknown_names_are_failures_and_not_misses()
    {
        (await RunAsync("pin", "lruu")).AssertFailed(ExitCode.Failure, "lruu");
        (await RunAsync("get", "key", "--cache", "nonesuch")).AssertFailed(ExitCode.Failure, "cache");
    }

    [Fact]
    public async Task A_wrong_or_lesser_key_says_how_to_give_another()
    {
        var url = server.Process.Url.ToString();

        (await ToolRun.InProcessAsync("stats", "--server", url, "--api-key", "wrong"))
            .AssertFailed(ExitCode.Failure, "ADAPTIVE_CACHE_API_KEY");
        (await ToolRun.InProcessAsync("unpin", "--server", url, "--api-key", ApiKey))
            .AssertFailed(ExitCode.Failure, "ADAPTIVE_CACHE_API_KEY");
    }

    [Fact]
    public async Task A_server_that_is_down_is_named()
    {
        // Bound and not listening, so the port is this test's and refuses connections.
        using var closed = new Socket(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp);
        closed.Bind(new IPEndPoint(IPAddress.Loopback, 0));
        var address = closed.LocalEndPoint.ToString();

        (await ToolRun.InProcessAsync("get", "key", "--server", address))
            .AssertFailed(ExitCode.Failure, $"Cannot reach the server at http://{address}");
        (await ToolRun.InProcessAsync("replay", "--generate", "scan", "--gateway", address, "--cluster-id", "dev"))
            .AssertFailed(ExitCode.Failure, $"Cannot reach a cluster at {address}");
    }

    [Fact]
    public async Task A_replay_through_the_gateway_leaves_only_the_caches_own_entries()
    {
        await RunAsync("set", "own", "value", "--cache", "replayed");

        var run = await ToolRun.InProcessAsync(
            "replay", "--generate", "loop:keys=300:requests=1500", "--gateway", $"localhost:{server.Process.GatewayPort}", "--cache",
            "replayed", "--json");

        var statistics = (await RunAsync("stats", "--cache", "replayed", "--json")).Json;
        Assert.Equal(1200, run.Json.GetProperty("hits").GetInt32());
        Assert.Equal(
            (1200, 300, 1),
            (statistics.GetProperty("hits").GetInt32(), statistics.GetProperty("misses").GetInt32(),
                statistics.GetProperty("count").GetInt32()));
    }

    [Fact]
    public async Task Each_replay_over_http_starts_cold_and_keeps_a_keys_requests_in_order()
    {
        for (var round = 0; round < 2; round++)
        {
            var run = await RunAsync("replay", "--generate", "loop:keys=30:requests=300", "--json");

            Assert.Equal(270, run.Json.GetProperty("hits").GetInt32());
        }
    }

    private Task<ToolRun> RunAsync(params string[] arguments) => ToolRun.InProcessAsync([.. arguments, .. Connection]);

    public sealed class RunningServer : IAsyncLifetime
    {
        public ServerProcess Process { get; } = new(
            $"--AdaptiveCache:Http:ApiKey={ApiKey}", $"--AdaptiveCache:Http:OperatorKey={OperatorKey}",
            "--AdaptiveCache:Caches:replayed:Capacity=10000000");

        public Task InitializeAsync() => Process.RestartAsync();

        public Task DisposeAsync() => Process.DisposeAsync().AsTask();
    }
}
