using System.IO.Pipelines;
using System.Net.Sockets;
using Microsoft.AspNetCore.Connections;
using Orleans.AdaptiveCache.Direct;

namespace Orleans.AdaptiveCache.Backups;

/// <summary>A TCP connection that has passed through Orleans' connection middleware, for a thread that may block on it.</summary>
/// <remarks>
/// What arrives on an asynchronous socket wakes the runtime's event thread and then a worker, and passes through several layers whose code
/// has left the processor's cache. That costs more than applying a message to the copies. One asynchronous operation puts a socket into
/// that mode for good, so this one has none.
/// </remarks>
internal sealed class BlockingChannel(Socket socket) : IDisposable
{
    private readonly SocketContext _context = new(socket);

    /// <summary>Whether no middleware, such as TLS, stands between the streams and the socket.</summary>
    public bool IsBare { get; private set; }

    /// <summary>Starts a thread that is not the pool's, and has none of the caller's context.</summary>
    public static void StartThread(ThreadStart run) => new Thread(run) { IsBackground = true, Name = "Cache backups" }.UnsafeStart();

    /// <param name="middleware">Must end in <see cref="SocketContext.Divert"/>.</param>
    /// <param name="greet">Has the first exchange, after which the middleware can have nothing left in its buffers.</param>
    public (Stream Input, Stream Output) Open(ConnectionDelegate middleware, Func<IDuplexPipe, Task> greet)
    {
        socket.NoDelay = true;
        var stream = new BlockingStream(socket);
        var transport = _context.OpenAsync(stream, middleware).GetAwaiter().GetResult();
        greet(transport).GetAwaiter().GetResult();
        IsBare = SocketContext.IsBare(transport);
        return IsBare ? (stream, stream) : (transport.Input.AsStream(), transport.Output.AsStream());
    }

    /// <summary>Fails whatever is reading or writing. Any thread may call it.</summary>
    public void Abort() => _context.Abort();

    /// <summary>Nothing may be reading or writing.</summary>
    public void Dispose() => _context.Return();

    // Middleware knows only asynchronous calls.
    private sealed class BlockingStream(Socket socket) : NetworkStream(socket)
    {
        public override ValueTask<int> ReadAsync(Memory<byte> buffer, CancellationToken cancellationToken = default) =>
            new(Socket.Receive(buffer.Span));

        public override ValueTask WriteAsync(ReadOnlyMemory<byte> buffer, CancellationToken cancellationToken = default)
        {
            Socket.Send(buffer.Span);
            return default;
        }
    }
}
