using System.Diagnostics;
using System.Net;
using System.Net.Sockets;

namespace Orleans.AdaptiveCache.Memory.Benchmarks;

internal static class PeerProcess
{
    /// <summary>Starts a program, and waits until it listens on the given loopback port.</summary>
    public static async Task<Process> StartAsync(string program, int port, string[] arguments)
    {
        var process = Process.Start(new ProcessStartInfo(program, arguments) { RedirectStandardOutput = true })!;
        process.BeginOutputReadLine();
        await Eventually.HoldsAsync(async () =>
        {
            try
            {
                using var client = new TcpClient();
                await client.ConnectAsync(IPAddress.Loopback, port);
                return true;
            }
            catch (SocketException) when (!process.HasExited)
            {
                return false;
            }
        });
        return process;
    }
}
