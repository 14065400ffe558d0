using System.Net;
using System.Net.Sockets;
using Microsoft.AspNetCore.Connections;
using Orleans.Serialization;

namespace Orleans.AdaptiveCache.Direct;

/// <summary>A connection of the cache's own to a silo, which carries one request at a time and closes by itself.</summary>
/// <remarks>
/// An Orleans call changes threads a dozen times on its way there and back, which takes longer than a nearby network
/// does. Here the sender writes its request and reads the reply itself, so there is no queue and no receiving loop.
/// </remarks>
internal sealed class DirectConnection<TRequest, TReply>
    where TReply : class
{
    /// <summary>A connection that goes this long without a reply, idle or stuck, closes within as long again.</summary>
    public static readonly TimeSpan Patience = TimeSpan.FromMinutes(1);

    private readonly SocketContext _socket;
    private readonly ITimer _watchdog;
    private readonly CancellationTokenRegistration _shutdown;
    private FrameStream<TReply, TRequest>? _frames;
    private bool _isTaken = true;
    private volatile bool _wasAnswered;
    private volatile bool _isClosed;

    private DirectConnection(SocketContext socket, TimeProvider time, CancellationToken shutdown)
    {
        _socket = socket;
        _watchdog = time.CreateTimer(_ => AbortIfSilent(), state: null, Patience, Patience);
        _shutdown = shutdown.UnsafeRegister(_ => Abort(), state: null);
    }

    public bool IsClosed => _isClosed;

    /// <summary>Connects, shows the ticket, and waits for the silo to accept it.</summary>
    public static async Task<DirectConnection<TRequest, TReply>> OpenAsync(
        DirectOffer offer, bool polls, ConnectionDelegate middleware, Serializer serializer, TimeProvider time, CancellationToken shutdown)
    {
        var socket = new Socket(SocketType.Stream, ProtocolType.Tcp) { NoDelay = true };
        var connection = new DirectConnection<TRequest, TReply>(new SocketContext(socket), time, shutdown);
        try
        {
            var connecting = polls ? PollingStream.ConnectAsync(socket, offer.Endpoint) : ConnectAsync(socket, offer.Endpoint);
            var transport = await connection._socket.OpenAsync(await connecting.ConfigureAwait(false), middleware).ConfigureAwait(false);
            await transport.Output.WriteAsync(offer.Ticket, shutdown).ConfigureAwait(false);
            connection._frames = new(transport, serializer);
            connection.Accept(await connection._frames.ReadAsync().ConfigureAwait(false));
            return connection;
        }
        catch
        {
            connection.Close();
            throw;
        }
    }

    /// <returns>The reply to come; null if the connection is in use or closed.</returns>
    public Task<TReply>? TrySend(TRequest request) => TryTake() ? ExchangeAsync(request) : null;

    /// <summary>Closes the connection. An exchange that is under way fails, and then does the closing itself.</summary>
    public void Abort()
    {
        _socket.Abort();
        if (TryTake())
        {
            Close();
        }
    }

    private static async Task<Stream> ConnectAsync(Socket socket, IPEndPoint endpoint)
    {
        await socket.ConnectAsync(endpoint).ConfigureAwait(false);
        return new NetworkStream(socket);
    }

    private bool TryTake() => !Interlocked.Exchange(ref _isTaken, true);

    private async Task<TReply> ExchangeAsync(TRequest request)
    {
        try
        {
            await _frames!.WriteAsync(request).ConfigureAwait(false);
            return Accept(await _frames.ReadAsync().ConfigureAwait(false));
        }
        catch
        {
            Close();
            throw;
        }
    }

    private TReply Accept(TReply? reply)
    {
        if (reply is null)
        {
            throw new IOException("The silo closed the connection.");
        }

        _wasAnswered = true;
        Volatile.Write(ref _isTaken, false);
        return reply;
    }

    private void AbortIfSilent()
    {
        if (!_wasAnswered)
        {
            Abort();
        }

        _wasAnswered = false;
    }

    /// <summary>Only for whoever has taken the connection, which then stays taken.</summary>
    private void Close()
    {
        _isClosed = true;
        _socket.Return();
        _watchdog.Dispose();
        _shutdown.Unregister();
    }
}
