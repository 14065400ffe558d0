using System.Diagnostics;
using System.Globalization;
using System.Net;
using System.Net.Sockets;

namespace Orleans.AdaptiveCache.Testing;

/// <summary>A real redis-server process on a free loopback port, with a folder of its own.</summary>
public sealed class RedisServer : IAsyncDisposable
{
    private readonly DirectoryInfo _folder = Directory.CreateTempSubdirectory("adaptive-cache-redis-");
    private readonly string[] _arguments;
    private Process? _process;

    private RedisServer(string[] arguments) => _arguments = arguments;

    public static string? Executable { get; } = Machine.FindOnPath("redis-server");

    public int Port { get; } = Machine.FreePort();

    public string ConnectionString => $"127.0.0.1:{Port}";

    public int ProcessId => _process?.Id ?? throw new InvalidOperationException("Redis is not running.");

    /// <summary>Starts a server. Pass <c>--appendonly yes</c> for one that keeps its data across <see cref="KillAsync"/>.</summary>
    public static async Task<RedisServer> StartAsync(params string[] arguments)
    {
        var server = new RedisServer(arguments);
        await server.RestartAsync();
        return server;
    }

    /// <summary>Starts the server again on the same port and folder.</summary>
    public async Task RestartAsync()
    {
        await KillAsync();
        _process = Process.Start(
            Executable ?? throw new FileNotFoundException("redis-server is not on PATH."),
            [
                "--bind", "127.0.0.1", "--port", Port.ToString(CultureInfo.InvariantCulture), "--save", "",
                "--dir", _folder.FullName, "--logfile", "redis.log", .. _arguments,
            ]);
        await Eventually.HoldsAsync(AnswersAsync);
    }

    public Task KillAsync() => Machine.KillAsync(Interlocked.Exchange(ref _process, null));

    public async ValueTask DisposeAsync()
    {
        await KillAsync();
        _folder.Delete(recursive: true);
    }

    private async Task<bool> AnswersAsync()
    {
        try
        {
            using var client = new TcpClient();
            await client.ConnectAsync(IPAddress.Loopback, Port);
            await client.GetStream().WriteAsync("PING\r\n"u8.ToArray());
            using var reader = new StreamReader(client.GetStream());
            return await reader.ReadLineAsync() is { } reply && !reply.StartsWith("-LOADING", StringComparison.Ordinal);
        }
        catch (Exception exception) when (exception is SocketException or IOException)
        {
            return false;
        }
    }
}
