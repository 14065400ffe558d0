using System.Net;
using System.Net.Sockets;

namespace Orleans.AdaptiveCache.Testing;

/// <summary>Hands out ports that stay free until they are used, and while their server is restarted.</summary>
/// <remarks>
/// A port that the system chooses can go to any outgoing connection meanwhile, so these lie below its range. Each process takes them from
/// blocks of its own, which it claims by listening on the first port for as long as it lives.
/// </remarks>
internal static class PortBlocks
{
    // Between Orleans' default ports for silos and for gateways.
    private const int FirstPort = 12_000;
    private const int BlockCount = 170;
    private const int PortsPerBlock = 100;

    private static readonly Lock Gate = new();
    private static readonly List<TcpListener> Claims = [];
    private static readonly Queue<int> Unused = [];

    public static int Next()
    {
        lock (Gate)
        {
            while (true)
            {
                if (Unused.Count == 0)
                {
                    ClaimBlock();
                }

                var port = Unused.Dequeue();
                using var trial = TryListen(port);
                if (trial is not null)
                {
                    return port;
                }
            }
        }
    }

    private static void ClaimBlock()
    {
        // Not always from the first, whose ports a process that has just ended may have left half closed.
        var start = Random.Shared.Next(BlockCount);
        for (var block = start; block < start + BlockCount; block++)
        {
            var first = FirstPort + (block % BlockCount * PortsPerBlock);
            if (TryListen(first) is { } claim)
            {
                Claims.Add(claim);
                Enumerable.Range(first + 1, PortsPerBlock - 1).ToList().ForEach(Unused.Enqueue);
                return;
            }
        }

        throw new InvalidOperationException("Every block of ports for tests is taken.");
    }

    private static TcpListener? TryListen(int port)
    {
        var listener = new TcpListener(IPAddress.Loopback, port);
        try
        {
            listener.Start();
            return listener;
        }
        catch (SocketException)
        {
            listener.Dispose();
            return null;
        }
    }
}
