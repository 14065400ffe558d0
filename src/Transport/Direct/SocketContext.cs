using System.IO.Pipelines;
using System.Net.Sockets;
using Microsoft.AspNetCore.Connections;

namespace Orleans.AdaptiveCache.Direct;

/// <summary>A TCP connection that passes through Orleans' connection middleware, such as TLS, and is then lent to its opener.</summary>
/// <remarks>Unlike Orleans' own transport, it reads and writes on the caller's thread.</remarks>
internal sealed class SocketContext(Socket socket) : DefaultConnectionContext
{
    // Most batches and replies then take one system call.
    private const int BufferBytes = 64 << 10;

    private readonly TaskCompletionSource<IDuplexPipe> _lent = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly TaskCompletionSource _returned = new(TaskCreationOptions.RunContinuationsAsynchronously);

    /// <summary>The last step of the middleware. Orleans' own connections go on to <paramref name="next"/>.</summary>
    public static ConnectionDelegate Divert(ConnectionDelegate next) =>
        context => context.Features.Get<SocketContext>() is { } own ? own.LendAsync(context.Transport) : next(context);

    /// <summary>Whether the middleware has left a transport as it was.</summary>
    public static bool IsBare(IDuplexPipe transport) => transport is Pipes;

    /// <param name="stream">A stream over the socket, which is connected by now.</param>
    /// <param name="middleware">Must end in <see cref="Divert"/>.</param>
    /// <returns>The transport as the middleware leaves it, to be used until <see cref="Return"/>.</returns>
    public Task<IDuplexPipe> OpenAsync(Stream stream, ConnectionDelegate middleware)
    {
        Transport = new Pipes(
            PipeReader.Create(stream, new(bufferSize: BufferBytes)), PipeWriter.Create(stream, new(minimumBufferSize: BufferBytes)));
        LocalEndPoint = socket.LocalEndPoint;
        RemoteEndPoint = socket.RemoteEndPoint;
        Features.Set(this);
        _ = RunAsync(middleware);
        return _lent.Task;
    }

    /// <summary>Fails whatever is reading or writing. Any thread may call it.</summary>
    public override void Abort(ConnectionAbortedException abortReason)
    {
        socket.Dispose();
        base.Abort(abortReason);
    }

    /// <summary>Closes the connection and lets the middleware end, which frees its buffers: nothing may be reading or writing.</summary>
    public void Return()
    {
        Abort();
        _returned.TrySetResult();
    }

    private Task LendAsync(IDuplexPipe transport)
    {
        _lent.TrySetResult(transport);
        return _returned.Task;
    }

    private async Task RunAsync(ConnectionDelegate middleware)
    {
        try
        {
            await middleware(this).ConfigureAwait(false);
            _lent.TrySetException(new IOException("The connection middleware refused the connection."));
        }
        catch (Exception exception)
        {
            _lent.TrySetException(exception);
        }
    }

    private sealed record Pipes(PipeReader Input, PipeWriter Output) : IDuplexPipe;
}
