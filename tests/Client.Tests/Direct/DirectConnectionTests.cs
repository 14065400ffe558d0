using System.IO.Pipelines;
using System.Net;
using System.Net.Sockets;
using Microsoft.AspNetCore.Connections;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Testing;
using Orleans.AdaptiveCache.Direct;
using Orleans.AdaptiveCache.Protocol;
using Orleans.Configuration;

namespace Orleans.AdaptiveCache.Client.Tests;

public sealed class DirectConnectionTests
{
    [Fact]
    public async Task Calls_of_any_size_leave_Orleans_messaging_once_a_connection_is_open()
    {
        await using var cluster = await TcpCluster.StartAsync();
        var random = new Random(1);

        foreach (var length in (int[])[0, 1, 4096, 65_536, 4 << 20])
        {
            await cluster.Messages.RepeatUntilDirectAsync(async () =>
            {
                var value = new byte[length];
                random.NextBytes(value);
                Assert.True(await cluster.Cache.SetAsync("key", value, new CacheEntryOptions { Tags = ["tag"] }));
                Assert.Equal(value, await cluster.Cache.GetAsync<byte[]>("key"));
            });
        }
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task Results_that_wait_for_the_store_are_collected_directly_if_the_silo_offers_that(bool isOffered)
    {
        var folder = Directory.CreateTempSubdirectory();
        await using (var cluster = await TcpCluster.StartAsync(silo =>
        {
            silo.Services.AddAdaptiveCacheDiskStore(store => store.Path = folder.FullName);
            silo.AddIncomingGrainCallFilter(async call =>
            {
                await call.Invoke();
                if (call.Result is DirectOffer offer)
                {
                    call.Result = offer with { TakesCollects = offer.TakesCollects && isOffered };
                }
            });
        }))
        {
            var count = 0;
            await Eventually.HoldsAsync(async () =>
            {
                var before = cluster.Messages.Batches;
                Assert.Equal(++count, await cluster.Cache.IncrementAsync("counter"));

                // Without the offer, the batch still goes directly, and only the call that collects is a message.
                return cluster.Messages.Offers >= 2 && cluster.Messages.Batches - before == (isOffered ? 0 : 1);
            });
        }

        folder.Delete(recursive: true);
    }

    [Fact]
    public async Task Concurrent_callers_each_get_their_own_answers()
    {
        await using var cluster = await TcpCluster.StartAsync();
        await cluster.Messages.WaitUntilDirectAsync(cluster.Cache);

        await Task.WhenAll(Enumerable.Range(0, 32).Select(caller => Task.Run(async () =>
        {
            for (var round = 0; round < 100; round++)
            {
                await cluster.Cache.SetAsync($"key{caller}", round);
                Assert.Equal(round, await cluster.Cache.GetAsync<int>($"key{caller}"));
                Assert.InRange(round % 10 == 0 ? await cluster.Cache.CountAsync() : 1, 1, 32);
            }
        })));
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task A_connection_stays_open_while_it_is_answered_and_closes_when_it_hears_nothing(bool polls)
    {
        await using var cluster = await TcpCluster.StartAsync();
        await cluster.Cache.SetAsync("key", "value");
        var layout = await cluster.Endpoint.GetLayoutAsync(CacheDescription.DefaultName);
        var batch = new CacheBatch(CacheDescription.DefaultName, layout.Owners.Length, default, [CacheOperation.Get("key")]);
        var connection = await cluster.Client.Services.GetRequiredService<DirectDialer>().DialAsync(
            cluster.Address, cluster.Endpoint, polls ? DirectUse.Polling : DirectUse.Awaiting);

        for (var minute = 0; minute < 3; minute++)
        {
            Assert.Equal("value"u8.ToArray(), (await connection.TrySend(batch)).Results.Single().Value);
            cluster.Clock.Advance(DirectConnection<CacheBatch, CacheReply>.Patience);
        }

        cluster.Clock.Advance(DirectConnection<CacheBatch, CacheReply>.Patience);
        Assert.True(connection.IsClosed);
        Assert.Null((object)connection.TrySend(batch));
    }

    [Fact]
    public async Task A_lone_caller_gets_its_own_answers_whichever_kind_of_connection_it_is_on()
    {
        await using var cluster = await TcpCluster.StartAsync();
        await cluster.Messages.WaitUntilDirectAsync(cluster.Cache);

        // Sizes on both sides of the most that a polled connection is given.
        for (var round = 0; round < 2000; round++)
        {
            var value = new string((char)('a' + (round % 26)), round % 50 == 0 ? 2 * PollingStream.MaxWriteBytes : round % 100);
            await cluster.Cache.SetAsync("key", value);
            Assert.Equal(value, await cluster.Cache.GetAsync<string>("key"));
        }
    }

    [Fact]
    public async Task A_client_that_is_disposed_closes_its_connections()
    {
        await using var cluster = await TcpCluster.StartAsync();

        for (var i = 0; i < 5; i++)
        {
            using var cache = new AdaptiveCacheClient(cluster.Client.Services.GetRequiredService<IClusterClient>());
            await cluster.Messages.WaitUntilDirectAsync(cache);
        }

        await Eventually.HoldsAsync(() => cluster.OpenConnections == 1);
    }

    [Fact]
    public async Task Idle_connections_close_and_others_open_when_calls_return()
    {
        await using var cluster = await TcpCluster.StartAsync();
        await cluster.Messages.WaitUntilDirectAsync(cluster.Cache);
        Assert.True(cluster.OpenConnections > 1);

        await Eventually.HoldsAsync(() =>
        {
            cluster.Clock.Advance(DirectConnection<CacheBatch, CacheReply>.Patience);
            return cluster.OpenConnections == 1;
        });

        await WaitUntilDirectAgainAsync(cluster);
    }

    [Fact]
    public async Task Connections_end_with_the_client_and_do_not_hold_up_a_stopping_silo()
    {
        await using TcpCluster first = await TcpCluster.StartAsync(), second = await TcpCluster.StartAsync();
        await first.Messages.WaitUntilDirectAsync(first.Cache);
        await second.Messages.WaitUntilDirectAsync(second.Cache);

        await first.Client.StopAsync();
        first.Client.Dispose();
        await second.Silo.StopAsync();

        await Eventually.HoldsAsync(() => first.OpenConnections == 0 && second.OpenConnections == 0);
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task A_write_whose_reply_is_cut_off_or_swallowed_still_runs_exactly_once(bool cutsOff)
    {
        var fault = new ReplyFault(cutsOff);
        await using var cluster = await TcpCluster.StartAsync(
            silo => silo.Configure<SiloConnectionOptions>(
                options => options.ConfigureGatewayInboundConnection(builder => builder.Use(fault.Apply))));
        await cluster.Messages.WaitUntilDirectAsync(cluster.Cache);

        // A second run would find the key and report false.
        await Eventually.HoldsAsync(async () =>
        {
            Assert.True(await cluster.Cache.TryAddAsync(Guid.NewGuid().ToString(), 1));
            fault.IsOn = true;
            Assert.True(await cluster.Cache.TryAddAsync(Guid.NewGuid().ToString(), 1));
            return fault.Count > 0;
        });
    }

    [Fact]
    public async Task A_silo_can_turn_them_off()
    {
        await using var cluster = await TcpCluster.StartAsync(
            silo => silo.Configure<CacheSiloOptions>(options => options.DirectConnections = false));

        await AssertServedByMessagesAsync(cluster);
        Assert.Null(await cluster.Endpoint.OfferDirectAsync());
    }

    [Fact]
    public async Task A_call_filter_can_refuse_them_and_is_asked_again_later()
    {
        var isAllowed = false;
        var logs = new FakeLoggerProvider();
        await using var cluster = await TcpCluster.StartAsync(
            silo => silo.AddIncomingGrainCallFilter(call =>
                call.MethodName == nameof(ICacheEndpoint.OfferDirectAsync)
                    && !isAllowed ? throw new UnauthorizedAccessException("Not you.") : call.Invoke()),
            client => client.Services.AddSingleton<ILoggerProvider>(logs));

        await AssertServedByMessagesAsync(cluster);
        await Eventually.HoldsAsync(() => logs.Collector.GetSnapshot().Any(
            record => record.Message.Contains("No direct connection") && record.Message.Contains("Not you.")));
        isAllowed = true;
        await WaitUntilDirectAgainAsync(cluster);
    }

    [Fact]
    public async Task An_address_that_is_not_one_of_the_clients_gateways_is_never_dialed()
    {
        using var elsewhere = new TcpListener(IPAddress.Loopback, 0);
        elsewhere.Start();
        await using var cluster = await TcpCluster.StartAsync(silo => silo.AddIncomingGrainCallFilter(async call =>
        {
            await call.Invoke();
            if (call.Result is DirectOffer offer)
            {
                call.Result = offer with { Endpoint = (IPEndPoint)elsewhere.LocalEndpoint };
            }
        }));

        var dialer = cluster.Client.Services.GetRequiredService<DirectDialer>();
        Assert.Null(await dialer.DialAsync(cluster.Address, cluster.Endpoint, DirectUse.Awaiting));
        Assert.False(elsewhere.Pending());
    }

    [Fact]
    public async Task The_gateway_hangs_up_on_a_wrong_ticket_an_overlong_message_and_noise()
    {
        await using var cluster = await TcpCluster.StartAsync();
        await cluster.Cache.SetAsync("key", "value");
        var offer = await cluster.Endpoint.OfferDirectAsync();

        Assert.Equal(0, await CountBytesUntilClosedAsync([.. offer.Ticket[..^1], (byte)~offer.Ticket[^1]]));
        await CountBytesUntilClosedAsync([.. offer.Ticket, .. BitConverter.GetBytes((100 << 20) + 1)]);
        await CountBytesUntilClosedAsync([.. offer.Ticket, 3, 0, 0, 0, 0xFF, 0xFF, 0xFF]);
        Assert.Equal("value", await cluster.Cache.GetAsync<string>("key"));

        async Task<int> CountBytesUntilClosedAsync(byte[] sent)
        {
            using var socket = new Socket(SocketType.Stream, ProtocolType.Tcp) { NoDelay = true };
            await socket.ConnectAsync(offer.Endpoint);
            foreach (var single in sent.Chunk(1))
            {
                await socket.SendAsync(single);
            }

            using var received = new MemoryStream();
            var closing = await Record.ExceptionAsync(
                () => new NetworkStream(socket).CopyToAsync(received).WaitAsync(CacheCluster.Timeout));
            Assert.True(closing is null or IOException, $"{closing}");
            return (int)received.Length;
        }
    }

    [Fact]
    public async Task A_client_on_TestingHosts_transport_never_dials()
    {
        var builder = new TestingHost.InProcessTestClusterBuilder(1);
        builder.Options.ConfigureFileLogging = false;
        builder.ConfigureHost(host => host.Logging.ClearProviders());
        builder.ConfigureSilo((_, silo) => silo.AddAdaptiveCache()).ConfigureClient(client => client.Services.AddAdaptiveCacheClient());
        await using var cluster = builder.Build();
        await cluster.DeployAsync();

        Assert.True(await cluster.Client.ServiceProvider.GetRequiredService<AdaptiveCacheClient>().SetAsync("key", 1));
        Assert.False(cluster.Client.ServiceProvider.GetRequiredService<DirectDialer>().CanDial);
    }

    private static Task WaitUntilDirectAgainAsync(TcpCluster cluster) => cluster.Messages.RepeatUntilDirectAsync(async () =>
    {
        cluster.Clock.Advance(DirectPool.FirstPause);
        await cluster.Cache.ContainsAsync("probe");
    });

    private static async Task AssertServedByMessagesAsync(TcpCluster cluster)
    {
        await cluster.Cache.SetAsync("key", "value");
        await Eventually.HoldsAsync(() => cluster.Messages.Offers == 1);
        var before = cluster.Messages.Batches;
        for (var i = 0; i < 20; i++)
        {
            Assert.Equal("value", await cluster.Cache.GetAsync<string>("key"));
        }

        Assert.True(cluster.Messages.Batches >= before + 20);
        Assert.Equal((1, 1), (cluster.Messages.Offers, cluster.OpenConnections));
    }

    /// <summary>Gateway middleware that loses what the silo writes to every connection after the first, which is Orleans' own.</summary>
    private sealed class ReplyFault(bool cutsOff)
    {
        private int _connections;
        private int _count;

        public bool IsOn { get; set; }

        public int Count => Volatile.Read(ref _count);

        public ConnectionDelegate Apply(ConnectionDelegate next) => context =>
        {
            if (Interlocked.Increment(ref _connections) > 1)
            {
                var replies = new Pipe();
                _ = ForwardAsync(replies.Reader, context.Transport.Output, context);
                context.Transport = new Pipes(context.Transport.Input, replies.Writer);
            }

            return next(context);
        };

        private async Task ForwardAsync(PipeReader from, PipeWriter to, ConnectionContext context)
        {
            for (var read = await from.ReadAsync(); !IsOn; read = await from.ReadAsync())
            {
                await to.WriteAsync(System.Buffers.BuffersExtensions.ToArray(read.Buffer));
                from.AdvanceTo(read.Buffer.End);
            }

            Interlocked.Increment(ref _count);
            if (cutsOff)
            {
                context.Abort();
            }
        }

        private sealed record Pipes(PipeReader Input, PipeWriter Output) : IDuplexPipe;
    }
}
