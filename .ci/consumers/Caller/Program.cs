using System.Globalization;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Orleans.AdaptiveCache;

var builder = Host.CreateEmptyApplicationBuilder(null);
builder.UseOrleansClient(client => client.UseLocalhostClustering(int.Parse(args[0], CultureInfo.InvariantCulture)));
using var host = builder.Build();
await host.StartAsync();

var partitions = await host.Services.GetRequiredService<IGrainFactory>().GetCachePartitionsAsync();
ICachePartitionGrain partition = partitions.GetPartition("key");
await partition.SetAsync("key", [1, 2, 3]);
var value = await partition.GetAsync("key");
await host.StopAsync();

Console.WriteLine($"External client: read back {value?.Length} bytes");
return value is [1, 2, 3] ? 0 : 1;
