using System.Net.NetworkInformation;

namespace Orleans.AdaptiveCache.Chaos.Benchmarks;

/// <summary>Tells the processes behind loopback connections apart, which their addresses cannot. Needs Linux.</summary>
internal static class LocalSockets
{
    private const int LocalAddressColumn = 1;
    private const int InodeColumn = 9;

    public static bool IsListening(int port) =>
        IPGlobalProperties.GetIPGlobalProperties().GetActiveTcpListeners().Any(endpoint => endpoint.Port == port);

    public static bool IsOwnedBy(int localPort, ServerProcess process)
    {
        var sockets =
            from line in File.ReadLines("/proc/net/tcp").Concat(File.ReadLines("/proc/net/tcp6"))
            let columns = line.Split(' ', StringSplitOptions.RemoveEmptyEntries)
            where columns[LocalAddressColumn].EndsWith($":{localPort:X4}", StringComparison.Ordinal)
            select $"socket:[{columns[InodeColumn]}]";
        try
        {
            var descriptors = new DirectoryInfo($"/proc/{process.ProcessId}/fd").EnumerateFileSystemInfos();
            return descriptors.Select(descriptor => descriptor.LinkTarget).Intersect(sockets).Any();
        }
        catch (Exception exception) when (exception is IOException or InvalidOperationException)
        {
            // The process has ended.
            return false;
        }
    }
}
