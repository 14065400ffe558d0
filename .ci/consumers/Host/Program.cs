using System.Net;
using System.Net.Sockets;
using Microsoft.Extensions.Hosting;

var gatewayPort = FreePort();
var builder = Host.CreateApplicationBuilder(args);
builder.UseOrleans(silo => silo.UseLocalhostClustering(FreePort(), gatewayPort).AddAdaptiveCache());
using var host = builder.Build();
await host.StartAsync();
Console.WriteLine($"gateway {gatewayPort}");
await host.WaitForShutdownAsync();

static int FreePort()
{
    using var listener = new TcpListener(IPAddress.Loopback, 0);
    listener.Start();
    return ((IPEndPoint)listener.LocalEndpoint).Port;
}
