using System.Diagnostics;
using System.Globalization;
using System.Net;
using System.Net.Sockets;
using System.Text;

namespace Orleans.AdaptiveCache.Memory.Benchmarks;

/// <summary>
/// memcached, through its text protocol on one connection. That is enough to measure its memory and its hits, but not its speed.
/// </summary>
internal sealed class MemcachedServer(Process process, TcpClient client) : CacheServer
{
    private const long NoLimit = 8L << 30;
    private const int BufferBytes = 64 << 10;

    private readonly SemaphoreSlim _turn = new(1);
    private readonly BufferedStream _requests = new(client.GetStream(), BufferBytes);
    private readonly BufferedStream _replies = new(client.GetStream(), BufferBytes);

    protected override int ProcessId => process.Id;

    public static async Task<MemcachedServer> StartAsync(long? limit)
    {
        var port = Machine.FreePort();
        var process = await PeerProcess.StartAsync(
            "memcached", port, ["-l", "127.0.0.1", "-p", $"{port}", "-u", Environment.UserName, "-m", $"{(limit ?? NoLimit) >> 20}"]);
        var client = new TcpClient { NoDelay = true };
        await client.ConnectAsync(IPAddress.Loopback, port);
        return new MemcachedServer(process, client);
    }

    public override async ValueTask<byte[]?> GetAsync(string key) => (await GetManyAsync([key]))[0];

    public override async ValueTask SetAsync(string key, byte[] value) => await SetManyAsync([key], value);

    public override Task<byte[]?[]> GetManyAsync(string[] keys) => ExchangeAsync(() =>
    {
        Send($"get {string.Join(' ', keys)}");
        var found = new Dictionary<string, byte[]>();
        while (ReadLine().Split(' ') is ["VALUE", var key, _, var length])
        {
            found[key] = new byte[int.Parse(length, CultureInfo.InvariantCulture)];
            _replies.ReadExactly(found[key]);
            ReadLine();
        }

        return Array.ConvertAll(keys, key => found.GetValueOrDefault(key));
    });

    public override Task SetManyAsync(string[] keys, byte[] value) => ExchangeAsync(() =>
    {
        foreach (var key in keys)
        {
            _requests.Write(Encoding.ASCII.GetBytes($"set {key} 0 {TimeToLive.TotalSeconds} {value.Length} noreply\r\n"));
            _requests.Write(value);
            _requests.Write("\r\n"u8);
        }

        // The reply to this no-op comes once the sets before it are done.
        Send("mn");
        return ReadLine();
    });

    public override Task<long> CountAsync() => ExchangeAsync(() =>
    {
        Send("stats");
        var statistics = new Dictionary<string, string>();
        while (ReadLine().Split(' ') is ["STAT", var name, var value, ..])
        {
            statistics[name] = value;
        }

        return long.Parse(statistics["curr_items"], CultureInfo.InvariantCulture);
    });

    public override async ValueTask DisposeAsync()
    {
        await _requests.DisposeAsync();
        await _replies.DisposeAsync();
        _turn.Dispose();
        client.Dispose();
        await Machine.KillAsync(process);
    }

    private async Task<T> ExchangeAsync<T>(Func<T> exchange)
    {
        await _turn.WaitAsync();
        try
        {
            return exchange();
        }
        finally
        {
            _turn.Release();
        }
    }

    private void Send(string line)
    {
        _requests.Write(Encoding.ASCII.GetBytes(line + "\r\n"));
        _requests.Flush();
    }

    private string ReadLine()
    {
        var line = new StringBuilder();
        for (var next = _replies.ReadByte(); next != '\n'; next = _replies.ReadByte())
        {
            line.Append(next >= 0 ? (char)next : throw new EndOfStreamException("memcached has closed the connection."));
        }

        return line.ToString().TrimEnd('\r');
    }
}
