using System.Net;
using System.Net.Sockets;
using Orleans.AdaptiveCache.Direct;

namespace Orleans.AdaptiveCache.Client.Tests;

public sealed class PollingStreamTests : IAsyncLifetime, IDisposable
{
    private readonly Socket _socket = new(SocketType.Stream, ProtocolType.Tcp);
    private readonly byte[] _buffer = new byte[8];
    private Socket _peer;
    private Stream _stream;

    public async Task InitializeAsync()
    {
        using var listener = new TcpListener(IPAddress.Loopback, 0);
        listener.Start();
        _stream = await PollingStream.ConnectAsync(_socket, (IPEndPoint)listener.LocalEndpoint);
        _peer = await listener.AcceptSocketAsync();
    }

    public Task DisposeAsync() => Task.CompletedTask;

    public void Dispose()
    {
        _socket.Dispose();
        _peer.Dispose();
    }

    [Fact]
    public async Task What_has_arrived_is_read_without_leaving_the_thread()
    {
        _peer.Send([1, 2, 3]);
        await Eventually.HoldsAsync(() => _socket.Available == 3);

        var read = _stream.ReadAsync(_buffer).AsTask();

        Assert.True(read.IsCompleted);
        Assert.Equal([1, 2, 3], _buffer[..await read]);
    }

    [Fact]
    public async Task A_late_answer_gives_the_thread_back_and_still_arrives()
    {
        var read = _stream.ReadAsync(_buffer).AsTask();
        Assert.False(read.IsCompleted);

        _peer.Send([7]);

        Assert.Equal([7], _buffer[..await read]);
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task Closing_either_end_stops_a_wait(bool closesOwnEnd)
    {
        var read = _stream.ReadAsync(_buffer).AsTask();

        (closesOwnEnd ? _socket : _peer).Dispose();

        var failure = await Record.ExceptionAsync(async () => Assert.Equal(0, await read.WaitAsync(CacheCluster.Timeout)));
        Assert.True(failure is null or SocketException or ObjectDisposedException, $"{failure}");
    }
}
