using UserProgram;

// tests/Release.Tests runs each of these against servers that it has started.
await (args switch
{
    ["in-process"] => InProcessUse.RunAsync(),
    ["embedded", var siloPort, var folder] => Hosts.EmbedAsync(int.Parse(siloPort), folder, EmbeddedUse.RunAsync),
    ["client", var gateway, var cache] => Hosts.ConnectAsync(int.Parse(gateway), cache, ClusterUse.RunAsync),
    ["write-entries", var address] => Hosts.ReachAsync(address, StoredData.WriteEntriesAsync),
    ["read-entries", var address] => Hosts.ReachAsync(address, StoredData.ReadEntriesAsync),
    ["write-durable", var folder] => Hosts.OpenDurableAsync(folder, StoredData.WriteDurableAsync),
    ["read-durable", var folder] => Hosts.OpenDurableAsync(folder, StoredData.ReadDurableAsync),
    ["load", var redis] => Hosts.JoinAsync(redis, Load.RunAsync),
    _ => throw new ArgumentException($"Unknown command: {string.Join(' ', args)}"),
});
return Failures == 0 ? 0 : 1;
