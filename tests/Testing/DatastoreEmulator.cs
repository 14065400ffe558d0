using System.Diagnostics;
using System.Net;
using System.Net.Sockets;

namespace Orleans.AdaptiveCache.Testing;

/// <summary>Google's Datastore emulator on a free loopback port, keeping its data in memory.</summary>
public sealed class DatastoreEmulator : IAsyncDisposable
{
    private const string Program = "cloud_datastore_emulator";

    private readonly DirectoryInfo _folder = Directory.CreateTempSubdirectory("adaptive-cache-datastore-");
    private readonly int _port = Machine.FreePort();
    private readonly Process _process;

    private DatastoreEmulator()
    {
        var start = new ProcessStartInfo(
            Executable ?? throw new FileNotFoundException(Absent),
            ["start", "--host=127.0.0.1", $"--port={_port}", "--testing", _folder.FullName])
        {
            RedirectStandardOutput = true,
            RedirectStandardError = true,
        };
        _process = Process.Start(start)!;
        _process.BeginOutputReadLine();
        _process.BeginErrorReadLine();
    }

    public static string? Executable { get; } = Machine.FindOnPath("java") is null
        ? null
        : Machine.FindOnPath(Program) ?? FindBesideGcloud();

    public static string Absent => "Java and Google's Datastore emulator (google-cloud-cli-datastore-emulator) are not installed.";

    public string Host => $"127.0.0.1:{_port}";

    public static async Task<DatastoreEmulator> StartAsync()
    {
        var emulator = new DatastoreEmulator();
        await Eventually.HoldsAsync(emulator.ListensAsync);
        return emulator;
    }

    public async ValueTask DisposeAsync()
    {
        _process.Kill(entireProcessTree: true);
        await _process.WaitForExitAsync();
        _process.Dispose();
        _folder.Delete(recursive: true);
    }

    private static string? FindBesideGcloud()
    {
        if (Machine.FindOnPath("gcloud") is not { } link)
        {
            return null;
        }

        var gcloud = File.ResolveLinkTarget(link, returnFinalTarget: true)?.FullName ?? link;
        var emulator = Path.GetFullPath(Path.Combine(gcloud, "..", "..", "platform", "cloud-datastore-emulator", Program));
        return File.Exists(emulator) ? emulator : null;
    }

    private async Task<bool> ListensAsync()
    {
        try
        {
            using var client = new TcpClient();
            await client.ConnectAsync(IPAddress.Loopback, _port);
            return true;
        }
        catch (SocketException) when (!_process.HasExited)
        {
            return false;
        }
    }
}
