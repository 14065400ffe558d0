using Orleans.AdaptiveCache.Connecting;
using Orleans.AdaptiveCache.Connections;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Cli.Replay;

/// <summary>A live cluster behind an Orleans gateway. The replay's entries are tagged, and removed when it ends.</summary>
internal sealed class GatewayTarget(ConnectionString target) : OrleansTarget
{
    private const string Tag = "adaptive-cache-replay";

    public override int BatchLength => 1000;

    protected override CacheWriteOptions WriteOptions { get; } = new() { Tags = [Tag] };

    public override async Task StartAsync()
    {
        var monitor = Links.Open(target, CacheDescription.DefaultName);
        if (await monitor.Status.FindFaultAsync(Timeout) is { } fault)
        {
            throw new ToolException(fault.IsMistake ? fault.Message : $"Cannot reach a cluster at {target}. {fault.Message}");
        }

        // What an interrupted replay left behind would count as hits.
        Connection = new CacheConnection(monitor.CacheName, monitor.Link.Grains);
        await RemoveEntriesAsync();
    }

    public override async ValueTask DisposeAsync()
    {
        // A failure here must not hide the replay's result or its own error; the next replay removes the entries.
        await RemoveEntriesAsync().ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        await base.DisposeAsync();
    }

    private Task RemoveEntriesAsync() =>
        Connection?.BroadcastAsync(partition => CacheOperation.RemoveByTag(partition, Tag), Timeout) ?? Task.CompletedTask;
}
