using System.IO.Pipelines;
using System.Net;
using System.Net.Sockets;
using Microsoft.AspNetCore.Connections;
using Microsoft.Extensions.Logging;
using Orleans.AdaptiveCache.Direct;
using Orleans.AdaptiveCache.Hosting;
using Orleans.AdaptiveCache.Peers;
using Orleans.AdaptiveCache.Serving;
using Orleans.Serialization;

namespace Orleans.AdaptiveCache.Backups;

/// <summary>Serves the <see cref="CopyConnection"/>s that pass the middleware and show the ticket, each on a thread.</summary>
/// <param name="middleware">Must end in <see cref="SocketContext.Divert"/>.</param>
/// <param name="serializer">Orleans' serializer.</param>
/// <param name="apply">Answers a message, which lasts only for that call.</param>
/// <param name="time">Measures the patience.</param>
/// <param name="logger">Hears why connections end.</param>
internal sealed class CopyListener(
    ConnectionDelegate middleware, Serializer serializer, Func<CopyMessage, CopyReceipt> apply, TimeProvider time, ILogger logger)
{
    /// <summary>While this many connections have yet to show the ticket, further ones are closed at once.</summary>
    public const int MostStrangers = 64;

    /// <summary>A connection that has not shown the ticket in this time is closed.</summary>
    public static readonly TimeSpan Patience = TimeSpan.FromSeconds(10);

    // Frees the thread of a silo whose machine has vanished without closing anything.
    private const int KeepAliveSeconds = 60;

    private readonly DirectTicket _ticket = new();
    private int _strangers;

    /// <summary>The answer that accepts a ticket. The digit is the version of <see cref="CopyFormat"/>.</summary>
    public static byte[] Welcome { get; } = [.. "OAB1"u8];

    public byte[] Ticket => _ticket.Bytes;

    /// <param name="endpoint">Where to listen.</param>
    /// <param name="shutdown">Closes the port, and its connections.</param>
    /// <returns>The port.</returns>
    /// <exception cref="SocketException">It is taken.</exception>
    public int Start(IPEndPoint endpoint, CancellationToken shutdown)
    {
        var listener = new TcpListener(endpoint);
        listener.Start();
        var port = ((IPEndPoint)listener.LocalEndpoint).Port;
        shutdown.Register(listener.Dispose);
        using var apart = ExecutionContext.SuppressFlow();
        _ = AcceptAsync(listener, shutdown);
        return port;
    }

    private async Task AcceptAsync(TcpListener listener, CancellationToken shutdown)
    {
        while (!shutdown.IsCancellationRequested)
        {
            Socket? socket = null;
            try
            {
                socket = await listener.AcceptSocketAsync(shutdown).ConfigureAwait(false);
                if (Volatile.Read(ref _strangers) >= MostStrangers)
                {
                    socket.Dispose();
                    continue;
                }

                BlockingChannel.StartThread(() => Serve(socket, shutdown));
                Interlocked.Increment(ref _strangers);
            }
            catch (Exception)
            {
                // The port has closed, or the process is out of handles or threads for now.
                socket?.Dispose();
                await Task.Delay(DirectPool.FirstPause, time, shutdown).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            }
        }
    }

    private void Serve(Socket socket, CancellationToken shutdown)
    {
        using var channel = new BlockingChannel(socket);
        using var closing = shutdown.Register(channel.Abort);
        try
        {
            var (input, output) = Admit(socket, channel);
            var reader = new FrameReader(input, CopyFormat.MessageBufferBytes);
            var writer = new FrameWriter(output, CopyFormat.ReceiptBufferBytes);
            var format = new CopyFormat(serializer);
            while (true)
            {
                format.Write(apply(format.ReadMessage(reader.Read())), writer);
                writer.Flush();
            }
        }
        catch (Exception exception)
        {
            // Its opener finds it closed. A silo then sends the same as an Orleans message, and dials again.
            logger.CopyConnectionEnded(exception.Message);
        }
    }

    private (Stream Input, Stream Output) Admit(Socket socket, BlockingChannel channel)
    {
        try
        {
            using var patience = time.CreateTimer(_ => channel.Abort(), state: null, Patience, Timeout.InfiniteTimeSpan);
            socket.SetSocketOption(SocketOptionLevel.Socket, SocketOptionName.KeepAlive, true);
            socket.SetSocketOption(SocketOptionLevel.Tcp, SocketOptionName.TcpKeepAliveTime, KeepAliveSeconds);
            return channel.Open(middleware, GreetAsync);
        }
        finally
        {
            Interlocked.Decrement(ref _strangers);
        }
    }

    private async Task GreetAsync(IDuplexPipe transport)
    {
        await DirectTicket.CheckAsync(transport.Input, Ticket).ConfigureAwait(false);
        await transport.Output.WriteAsync(Welcome).ConfigureAwait(false);
    }
}
