using System.Diagnostics;
using System.Net;
using System.Net.Sockets;

namespace Orleans.AdaptiveCache.Direct;

/// <summary>
/// A socket for small messages to a peer that answers within microseconds. A read watches for the answer instead of sleeping.
/// </summary>
/// <remarks>
/// After its first asynchronous operation, a socket wakes the runtime's event thread and a worker for all that arrives, which
/// can take as long as the round trip. So this one is only used synchronously, and any real wait gets a thread of its own.
/// </remarks>
internal sealed class PollingStream(Socket socket) : NetworkStream(socket)
{
    /// <summary>Writes up to this size fit an idle socket's buffer, so they do not block.</summary>
    public const int MaxWriteBytes = 4 << 10;

    // A read spins, then blocks, and only after both gives its thread back.
    private static readonly TimeSpan LongestSpin = TimeSpan.FromMicroseconds(100);
    private static readonly TimeSpan LongestBlock = TimeSpan.FromMilliseconds(1);

    private const int SpinsBetweenPolls = 10;

    // The peer may be waiting for this very core.
    private const int PollsBetweenYields = 32;

    public static Task<Stream> ConnectAsync(Socket socket, IPEndPoint endpoint) => OnOwnThread<Stream>(() =>
    {
        socket.Connect(endpoint);
        return new PollingStream(socket);
    });

    public override ValueTask<int> ReadAsync(Memory<byte> buffer, CancellationToken cancellationToken = default)
    {
        var start = Stopwatch.GetTimestamp();
        for (var polls = 1; !DataAvailable; polls++)
        {
            if (Stopwatch.GetElapsedTime(start) > LongestSpin)
            {
                var hasArrived = Socket.Poll(LongestBlock, SelectMode.SelectRead);
                return hasArrived ? new(Socket.Receive(buffer.Span)) : new(ReadLateAsync(buffer));
            }

            if (polls % PollsBetweenYields != 0 || !Thread.Yield())
            {
                Thread.SpinWait(SpinsBetweenPolls);
            }
        }

        return new(Socket.Receive(buffer.Span));
    }

    public override ValueTask WriteAsync(ReadOnlyMemory<byte> buffer, CancellationToken cancellationToken = default)
    {
        Socket.Send(buffer.Span);
        return default;
    }

    private static Task<T> OnOwnThread<T>(Func<T> wait) => Task.Factory.StartNew(
        wait, CancellationToken.None, TaskCreationOptions.LongRunning | TaskCreationOptions.RunContinuationsAsynchronously,
            TaskScheduler.Default);

    // Closing the socket ends this wait.
    private Task<int> ReadLateAsync(Memory<byte> buffer) => OnOwnThread(() => Socket.Receive(buffer.Span));
}
