using System.Collections.Concurrent;
using System.Net;
using System.Net.Sockets;

namespace Orleans.AdaptiveCache.Chaos.Benchmarks;

/// <summary>Passes connections from one loopback port on to another, until it is cut.</summary>
internal sealed class Relay : IAsyncDisposable
{
    private readonly TcpListener _listener;
    private readonly int _target;
    private readonly Task _accepting;

    // Each open connection, with the port that its caller has.
    private readonly ConcurrentDictionary<Socket, int> _callers = new();
    private volatile Predicate<int> _isCutOff = _ => false;
    private volatile bool _dropsReplies;

    public Relay(int port, int target)
    {
        Port = port;
        _target = target;
        _listener = new TcpListener(IPAddress.Loopback, port);
        _listener.Start();
        _accepting = AcceptAsync();
    }

    public int Port { get; }

    /// <summary>Goes on delivering requests, but no reply.</summary>
    public void DropReplies() => _dropsReplies = true;

    /// <summary>Closes every connection, and any new one.</summary>
    public void Cut() => Cut(_ => true);

    /// <summary>Does so for one caller only.</summary>
    public void CutFrom(ServerProcess caller) => Cut(port => LocalSockets.IsOwnedBy(port, caller));

    public void Mend()
    {
        _dropsReplies = false;
        _isCutOff = _ => false;
    }

    public async ValueTask DisposeAsync()
    {
        _listener.Dispose();
        await _accepting.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        Cut();
    }

    private static async Task CopyAsync(Socket from, Socket to, Func<bool> isDropped)
    {
        var buffer = new byte[64 << 10];
        while (await from.ReceiveAsync(buffer) is > 0 and var length)
        {
            if (!isDropped())
            {
                await to.SendAsync(buffer.AsMemory(0, length));
            }
        }
    }

    private void Cut(Predicate<int> isCutOff)
    {
        _isCutOff = isCutOff;
        foreach (var (caller, _) in _callers.Where(connection => isCutOff(connection.Value)))
        {
            caller.Dispose();
        }
    }

    private async Task AcceptAsync()
    {
        while (true)
        {
            _ = PassOnAsync(await _listener.AcceptSocketAsync());
        }
    }

    private async Task PassOnAsync(Socket caller)
    {
        using var target = new Socket(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp) { NoDelay = true };
        try
        {
            caller.NoDelay = true;
            _callers[caller] = ((IPEndPoint)caller.RemoteEndPoint!).Port;
            if (!_isCutOff(_callers[caller]))
            {
                await target.ConnectAsync(IPAddress.Loopback, _target);
                await Task.WhenAny(CopyAsync(caller, target, () => false), CopyAsync(target, caller, () => _dropsReplies));
            }
        }
        catch (Exception exception) when (exception is SocketException or ObjectDisposedException)
        {
            // The caller sees its connection close, as it would without a relay.
        }
        finally
        {
            _callers.TryRemove(caller, out _);
            caller.Dispose();
        }
    }
}
