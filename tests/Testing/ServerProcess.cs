using System.Collections.Concurrent;
using System.Diagnostics;

namespace Orleans.AdaptiveCache.Testing;

/// <summary>The ready-made server as a real process on free loopback ports. The calling project must have src/Silo built.</summary>
/// <param name="arguments">Its command line, such as <c>--AdaptiveCache:Capacity=1000</c>.</param>
public sealed class ServerProcess(params string[] arguments) : IAsyncDisposable
{
    private readonly ConcurrentQueue<string> _output = new();
    private Process? _process;

    /// <summary>The server's build that has the same configuration as the running program.</summary>
    public static string Assembly { get; } = Path.Combine(
        Machine.RepositoryRoot,
        "src/Silo/bin",
        new DirectoryInfo(AppContext.BaseDirectory).Parent!.Name,
        "net10.0/Orleans.AdaptiveCache.Silo.dll");

    /// <summary>The build that the next start runs, which may be that of another release.</summary>
    public string Build { get; set; } = Assembly;

    public Dictionary<string, string> Environment { get; init; } = [];

    public HttpClient Http { get; } = new(new SocketsHttpHandler { UseProxy = false })
    {
        BaseAddress = new Uri($"http://127.0.0.1:{Machine.FreePort()}"),
    };

    public Uri Url => Http.BaseAddress!;

    public int SiloPort { get; } = Machine.FreePort();

    public int GatewayPort { get; } = Machine.FreePort();

    public int ProcessId => Running.Id;

    public bool HasExited => _process?.HasExited ?? true;

    /// <summary>Everything that it has written to standard output and standard error.</summary>
    public string Output => string.Join('\n', _output);

    private Process Running => _process ?? throw new InvalidOperationException("The server is not running.");

    /// <summary>Starts a server and waits until it is ready.</summary>
    public static async Task<ServerProcess> StartAsync(params string[] arguments)
    {
        var server = new ServerProcess(arguments);
        await server.RestartAsync();
        return server;
    }

    /// <summary>Starts it, on the same ports as before, and waits until it is ready. One that is still running is killed first.</summary>
    public async Task RestartAsync()
    {
        await KillAsync();
        Launch();
        try
        {
            await Eventually.HoldsAsync(IsReadyAsync);
        }
        catch (Exception exception)
        {
            await KillAsync();
            throw new InvalidOperationException($"The server did not become ready. It wrote:\n{Output}", exception);
        }
    }

    /// <summary>Starts a server that is expected to end by itself, and returns its exit code.</summary>
    public Task<int> RunToExitAsync()
    {
        Launch();
        return ExitCodeAsync();
    }

    /// <summary>Stops it gracefully and returns its exit code.</summary>
    public Task<int> StopAsync()
    {
        Signal("TERM");
        return ExitCodeAsync();
    }

    /// <summary>Sends a POSIX signal such as <c>STOP</c> or <c>CONT</c>.</summary>
    public void Signal(string name)
    {
        using var kill = Process.Start("sh", ["-c", $"kill -{name} {ProcessId}"]);
        kill.WaitForExit();
    }

    public Task KillAsync() => Machine.KillAsync(Interlocked.Exchange(ref _process, null));

    public async ValueTask DisposeAsync()
    {
        await KillAsync();
        Http.Dispose();
    }

    private void Launch()
    {
        string[] ports =
            [$"--urls={Url}", $"--AdaptiveCache:Cluster:SiloPort={SiloPort}", $"--AdaptiveCache:Cluster:GatewayPort={GatewayPort}"];
        var start = new ProcessStartInfo("dotnet", [Build, .. ports, .. arguments])
        {
            RedirectStandardOutput = true,
            RedirectStandardError = true,
        };

        // A developer's own settings must not point a test at a real store or collector.
        string[] foreign = ["AdaptiveCache", "OTEL_", "ASPNETCORE_"];
        bool IsForeign(string name) => foreign.Any(prefix => name.StartsWith(prefix, StringComparison.OrdinalIgnoreCase));
        foreach (var name in start.Environment.Keys.Where(IsForeign).ToList())
        {
            start.Environment.Remove(name);
        }

        foreach (var (name, value) in Environment)
        {
            start.Environment[name] = value;
        }

        _process = Process.Start(start)!;
        _process.OutputDataReceived += Record;
        _process.ErrorDataReceived += Record;
        _process.BeginOutputReadLine();
        _process.BeginErrorReadLine();
    }

    private void Record(object sender, DataReceivedEventArgs line) => _output.Enqueue(line.Data ?? "");

    private async Task<int> ExitCodeAsync()
    {
        await Running.WaitForExitAsync().WaitAsync(TimeSpan.FromMinutes(2));
        return Running.ExitCode;
    }

    private async Task<bool> IsReadyAsync()
    {
        if (HasExited)
        {
            throw new InvalidOperationException($"It ended with exit code {await ExitCodeAsync()}.");
        }

        try
        {
            using var response = await Http.GetAsync("/readyz");
            return response.IsSuccessStatusCode;
        }
        catch (HttpRequestException)
        {
            return false;
        }
    }
}
