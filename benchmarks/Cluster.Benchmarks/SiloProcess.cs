using System.Diagnostics;
using System.Text.Json;
using Orleans.AdaptiveCache.Testing;

namespace Orleans.AdaptiveCache.Cluster.Benchmarks;

/// <summary>A <see cref="SiloHost"/> in a process of its own, on free loopback ports.</summary>
internal sealed class SiloProcess : IDisposable
{
    private readonly int _siloPort = Machine.FreePort();
    private readonly Process _process;

    private SiloProcess(SiloProcess? first) => _process = Process.Start(
        new ProcessStartInfo(
            "dotnet", [typeof(SiloHost).Assembly.Location, "silo", $"{_siloPort}", $"{GatewayPort}", $"{first?._siloPort ?? _siloPort}"])
        {
            RedirectStandardInput = true,
            RedirectStandardOutput = true,
        })!;

    public int GatewayPort { get; } = Machine.FreePort();

    public int ProcessId => _process.Id;

    public static async Task<SiloProcess> StartAsync(SiloProcess? first = null)
    {
        var silo = new SiloProcess(first);
        await silo.ReadAsync();
        return silo;
    }

    public Task CollectGarbageAsync() => AskAsync(SiloHost.Collect);

    public async Task<Measurement> MeasureGetsAsync(TimeSpan duration) =>
        JsonSerializer.Deserialize<Measurement>(await AskAsync($"{duration:c}"))!;

    public async Task<TimeSpan> ReadCompilationTimeAsync() =>
        JsonSerializer.Deserialize<TimeSpan>(await AskAsync(SiloHost.CompilationTime));

    public void Dispose()
    {
        _process.Kill();
        _process.Dispose();
    }

    private async Task<string> AskAsync(string line)
    {
        await _process.StandardInput.WriteLineAsync(line);
        return await ReadAsync();
    }

    private async Task<string> ReadAsync() =>
        await _process.StandardOutput.ReadLineAsync() ?? throw new InvalidOperationException("The silo process has ended.");
}
