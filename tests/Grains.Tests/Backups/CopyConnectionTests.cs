using System.Buffers.Binary;
using System.IO.Pipelines;
using System.Net;
using System.Net.Sockets;
using Microsoft.AspNetCore.Connections;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging.Abstractions;
using Microsoft.Extensions.Time.Testing;
using Orleans.AdaptiveCache.Backups;
using Orleans.AdaptiveCache.Direct;
using Orleans.AdaptiveCache.Peers;
using Orleans.Serialization;

namespace Orleans.AdaptiveCache.Grains.Tests;

/// <summary>Both ends of a connection for copies, over loopback and with no silo.</summary>
public sealed class CopyConnectionTests : IDisposable
{
    private static readonly SiloAddress Sender = SiloAddress.New(IPAddress.Loopback, 1, 1);
    private static readonly ConnectionDelegate Bare = SocketContext.Divert(_ => Task.CompletedTask);

    private readonly ServiceProvider _services =
        new ServiceCollection().AddSerializer(types => types.AddAssembly(typeof(CopyMessage).Assembly)).BuildServiceProvider();

    private readonly CancellationTokenSource _shutdown = new();
    private readonly FakeTimeProvider _time = new();
    private volatile Func<CopyMessage, CopyReceipt> _apply = _ => CopyReceipt.OfAll;

    private Serializer Serializer => _services.GetRequiredService<Serializer>();

    public void Dispose()
    {
        _shutdown.Cancel();
        _shutdown.Dispose();
        _services.Dispose();
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task Messages_and_receipts_of_every_form_and_size_arrive_as_they_were_sent(bool hasMiddleware)
    {
        ConnectionDelegate middleware = hasMiddleware ? Wrap : Bare;
        using var connection = await OpenAsync(Listen(middleware), middleware);
        var random = new Random(1);
        for (var number = 0; number < 400; number++)
        {
            var message = RandomMessage(random, number);
            var receipt = random.Next(8) switch
            {
                0 => CopyReceipt.AskAgain,
                1 => new CopyReceipt([.. Enumerable.Range(0, random.Next(200)).Select(_ => Guid.NewGuid())]),
                _ => CopyReceipt.OfAll,
            };
            string arrived = null;
            _apply = copy =>
            {
                arrived = Describe(copy);
                return receipt;
            };

            var answer = await ExchangeAsync(connection, message, TimeSpan.FromMilliseconds(random.Next(3)));

            Assert.Equal(Describe(message), arrived);
            Assert.Equal(receipt.Missing, answer.Missing);
        }
    }

    [Theory]
    [InlineData(100)]
    [InlineData(32 << 20)]
    public async Task A_silo_that_has_frozen_holds_up_no_sender(int pageBytes)
    {
        using var frozen = new TcpListener(IPAddress.Loopback, 0);
        frozen.Start();
        var opening = OpenAsync(new DirectOffer((IPEndPoint)frozen.LocalEndpoint, [1]), Bare);
        using var socket = await frozen.AcceptSocketAsync();
        await socket.SendAsync(CopyListener.Welcome);
        using var connection = await opening;
        var first = ExchangeAsync(connection, Message(), TimeSpan.Zero);
        await socket.SendAsync(new byte[Frames.HeaderBytes]);
        await first;

        var stuck = ExchangeAsync(connection, Message(Chunk([new(new byte[pageBytes])])), BackupTiming.ReceiptWatch);

        Assert.False(stuck.IsCompleted);
        Assert.Null(connection.TrySend(Message()));
        connection.Dispose();
        await Assert.ThrowsAnyAsync<Exception>(() => stuck);
    }

    [Fact]
    public async Task A_message_that_its_silo_fails_on_ends_the_connection_and_no_other()
    {
        var offer = Listen(Bare);
        using CopyConnection failing = await OpenAsync(offer, Bare), other = await OpenAsync(offer, Bare);
        _apply = message => message.Chunks.Count > 0 ? throw new InvalidOperationException() : CopyReceipt.OfAll;

        await Assert.ThrowsAnyAsync<IOException>(() => ExchangeAsync(failing, Message(Chunk([])), TimeSpan.Zero));

        Assert.True(failing.IsClosed);
        Assert.Null(failing.TrySend(Message()));
        Assert.Empty((await ExchangeAsync(other, Message(), TimeSpan.Zero)).Missing);
    }

    [Fact]
    public async Task Middleware_that_never_passes_a_connection_on_fails_its_opening()
    {
        var opening = OpenAsync(Listen(context => context.Transport.Input.CopyToAsync(Stream.Null)), Bare);

        await Eventually.HoldsAsync(() =>
        {
            _time.Advance(CopyListener.Patience);
            return opening.IsCompleted;
        });

        await Assert.ThrowsAnyAsync<Exception>(() => opening);
    }

    [Fact]
    public Task One_thread_at_a_time_may_wait_for_receipts() => Eventually.HoldsAsync(() =>
    {
        using var first = ReceiptWatch.Request();
        using var second = ReceiptWatch.Request();
        Assert.False(first.IsGranted && second.IsGranted);
        return first.IsGranted == Environment.ProcessorCount > 1;
    });

    [Fact]
    public async Task A_wrong_ticket_is_refused()
    {
        var offer = Listen(Bare);
        byte[] wrong = [.. offer.Ticket[..^1], (byte)~offer.Ticket[^1]];

        await Assert.ThrowsAnyAsync<Exception>(() => OpenAsync(offer with { Ticket = wrong }, Bare));

        using var connection = await OpenAsync(offer, Bare);
        Assert.False(connection.IsClosed);
    }

    [Fact]
    public async Task Connections_without_a_ticket_are_limited_in_number_and_time()
    {
        var offer = Listen(Bare);
        using var admitted = await OpenAsync(offer, Bare);
        await ExchangeAsync(admitted, Message(), TimeSpan.Zero);
        List<Socket> silent = [];
        while (silent.Count <= CopyListener.MostStrangers)
        {
            silent.Add(await ConnectAsync(offer));
        }

        var ends = silent.ConvertAll(AwaitEndAsync);

        await ends[^1];
        Assert.DoesNotContain(ends[..^1], end => end.IsCompleted);
        await Eventually.HoldsAsync(() =>
        {
            _time.Advance(CopyListener.Patience);
            return ends.TrueForAll(end => end.IsCompleted);
        });
        Assert.Empty((await ExchangeAsync(admitted, Message(), TimeSpan.Zero)).Missing);
        await Eventually.HoldsAsync(async () => await Record.ExceptionAsync(() => OpenAsync(offer, Bare)) is null);
    }

    [Theory]
    [InlineData(Frames.MaxMessageBytes + 1, new byte[0])]
    [InlineData(1, new byte[] { 0xE0 })]
    [InlineData(3, new byte[] { 1, 2, 3 })]
    public async Task A_frame_that_is_too_long_or_malformed_ends_the_connection_and_is_not_applied(int length, byte[] bytes)
    {
        var wasApplied = false;
        _apply = _ =>
        {
            wasApplied = true;
            return CopyReceipt.OfAll;
        };
        var offer = Listen(Bare);
        var socket = await ConnectAsync(offer);
        await socket.SendAsync(offer.Ticket);
        await socket.ReceiveAsync(new byte[CopyListener.Welcome.Length]);
        byte[] frame = [0, 0, 0, 0, .. bytes];
        BinaryPrimitives.WriteInt32LittleEndian(frame, length);

        await socket.SendAsync(frame);

        await AwaitEndAsync(socket);
        Assert.False(wasApplied);
    }

    [Fact]
    public async Task Shutting_down_closes_the_connections_and_frees_the_port()
    {
        var offer = Listen(Bare);
        using var connection = await OpenAsync(offer, Bare);
        var socket = await ConnectAsync(offer);

        await _shutdown.CancelAsync();

        await AwaitEndAsync(socket);
        Assert.True(connection.IsClosed);
        using var successor = new TcpListener(offer.Endpoint);
        successor.Start();
    }

    private static Task<CopyReceipt> ExchangeAsync(CopyConnection connection, CopyMessage message, TimeSpan watch)
    {
        var receipt = connection.TrySend(message);
        connection.Watch(watch);
        connection.LeaveToThread();
        return receipt;
    }

    private static async Task<Socket> ConnectAsync(DirectOffer offer)
    {
        var socket = new Socket(SocketType.Stream, ProtocolType.Tcp);
        await socket.ConnectAsync(offer.Endpoint);
        return socket;
    }

    private static async Task AwaitEndAsync(Socket socket)
    {
        using (socket)
        {
            try
            {
                Assert.Equal(0, await socket.ReceiveAsync(new byte[1]));
            }
            catch (SocketException exception) when (exception.SocketErrorCode == SocketError.ConnectionReset)
            {
                // That is an end too.
            }
        }
    }

    // As TLS does, it puts a transport of its own in the socket's place.
    private static Task Wrap(ConnectionContext context)
    {
        context.Transport = new Wrapped(
            PipeReader.Create(context.Transport.Input.AsStream()), PipeWriter.Create(context.Transport.Output.AsStream()));
        return Bare(context);
    }

    private static CopyMessage Message(params List<CopyChunk> chunks) => new("cache", Sender, ViewVersion: 1, Number: 1, chunks);

    private static CopyChunk Chunk(EntryPage[] pages) =>
        new(Partition: 0, Guid.NewGuid(), new HandOverChunk(Entries: null, new(0, default, OwnCapacity: null, []), Queued: null, pages));

    private static CopyMessage RandomMessage(Random random, int number) => new(
        random.Next(30) == 0 ? "other" : "cache",
        random.Next(30) == 0 ? SiloAddress.New(IPAddress.Loopback, 2, 2) : Sender,
        random.NextInt64(),
        number,
        [.. Enumerable.Range(0, random.Next(5)).Select(_ => RandomChunk(random))]);

    private static CopyChunk RandomChunk(Random random)
    {
        var counters = new Counters(random.NextInt64(), random.NextInt64(), random.NextInt64(), random.NextInt64(), new(random.Next()));
        var state = new PartitionState(random.NextInt64(), counters, OwnCapacity: null, Leases: []);
        var pages = new EntryPage[random.Next(3)];
        for (var i = 0; i < pages.Length; i++)
        {
            var page = new byte[random.Next(1 << random.Next(18))];
            random.NextBytes(page);
            pages[i] = new(page);
        }

        var contents = new HandOverChunk(Entries: null, state, Queued: null, pages);
        var chunk = new CopyChunk(random.Next(), Guid.NewGuid(), contents);
        return random.Next(40) switch
        {
            0 => chunk with { IsFirst = true },
            1 => chunk with { Contents = null },
            2 => chunk with { RemovedTags = ["tag", null] },
            3 => chunk with { ReplacesQueue = true },
            4 => chunk with { Contents = contents with { State = null } },
            5 => chunk with { Contents = contents with { State = state with { OwnCapacity = 7 } } },
            6 => chunk with { Contents = contents with { Queued = [new MovingChange("key", Tag: null)] } },
            < 15 => chunk with { Used = ["key", "schl\u00fcssel", new string('k', random.Next(4000))] },
            _ => chunk,
        };
    }

    // The serializer knows every field, also one that is added later.
    private string Describe(CopyMessage message) => Convert.ToHexString(Serializer.SerializeToArray(message with { Chunks = [] }))
        + string.Concat(message.Chunks.Select(chunk => Convert.ToHexString(Serializer.SerializeToArray(chunk))));

    private DirectOffer Listen(ConnectionDelegate middleware)
    {
        var listener = new CopyListener(middleware, Serializer, message => _apply(message), _time, NullLogger.Instance);
        var port = listener.Start(new IPEndPoint(IPAddress.Loopback, 0), _shutdown.Token);
        return new DirectOffer(new IPEndPoint(IPAddress.Loopback, port), listener.Ticket);
    }

    private Task<CopyConnection> OpenAsync(DirectOffer offer, ConnectionDelegate middleware) =>
        CopyConnection.OpenAsync(offer, middleware, Serializer, _shutdown.Token);

    private sealed record Wrapped(PipeReader Input, PipeWriter Output) : IDuplexPipe;
}
