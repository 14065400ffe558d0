using Orleans.AdaptiveCache.Hosting;
using Orleans.AdaptiveCache.Peers;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Ownership;

/// <summary>
/// This silo's licence to serve. A silo that was frozen or cut off does not know that it has been declared dead and its
/// partitions given away, so it serves only for a short while after each confirmation that it has not been.
/// </summary>
/// <remarks>The membership table confirms. While that is unreachable, and so nobody can be declared dead, a majority of the silos does.</remarks>
internal sealed class ServingPermit(IMembershipTable table, Topology topology, IGrainFactory grains, CacheInstruments instruments)
{
    /// <summary>The documented bound on how stale a silo's answers can be.</summary>
    public static readonly TimeSpan Duration = TimeSpan.FromSeconds(5);

    private static readonly TimeSpan RenewalInterval = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan TablePatience = TimeSpan.FromSeconds(1);

    private readonly Lock _gate = new();
    private long _validUntil;
    private bool _isRevoked;

    public bool IsValid => Environment.TickCount64 < Volatile.Read(ref _validUntil);

    public async Task RenewContinuallyAsync(CancellationToken stopping)
    {
        await RenewAsync();
        for (var wasValid = true; !stopping.IsCancellationRequested; wasValid = IsValid)
        {
            // Not awaited: an answer that is slow still counts, and must not delay the next question.
            RenewAsync().Ignore();
            await Task.Delay(RenewalInterval, stopping).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            if (wasValid && !IsValid)
            {
                instruments.Logger.LeaseLapsed();
            }
        }
    }

    private async Task RenewAsync()
    {
        var row = AskTableAsync();
        if (await Task.WhenAny(row, Task.Delay(TablePatience)) != row || !await row)
        {
            await AskPeersAsync();
        }
    }

    /// <returns>Whether the table gave a verdict.</returns>
    private async Task<bool> AskTableAsync()
    {
        var asked = Environment.TickCount64;
        try
        {
            using var timeout = new CancellationTokenSource(Duration);
            var data = await table.ReadRowAsync(topology.Self, timeout.Token);
            if (data.TryGet(topology.Self) is not { } row)
            {
                return false;
            }

            Record(asked, isMember: row.Item1.Status != SiloStatus.Dead);
            topology.CatchUp(data.Version.Version);
            return true;
        }
        catch (Exception)
        {
            // Orleans reports trouble with the table itself.
            return false;
        }
    }

    private async Task AskPeersAsync()
    {
        var asked = Environment.TickCount64;
        var peers = topology.ListPeers();
        var needed = (peers.Length + 1) / 2;
        await using var answers = Task.WhenEach(peers.Select(AskAsync)).GetAsyncEnumerator();
        while (needed > 0 && await answers.MoveNextAsync())
        {
            needed -= await answers.Current ? 1 : 0;
        }

        if (needed == 0)
        {
            Record(asked, isMember: true);
        }
    }

    private async Task<bool> AskAsync(SiloAddress peer) =>
        await Attempt.OrDefaultAsync(() => grains.GetGrain<ICachePeer>(CacheAddresses.Peer(peer)).VouchAsync(topology.Self), Duration);

    private void Record(long asked, bool isMember)
    {
        lock (_gate)
        {
            _isRevoked |= !isMember;
            Volatile.Write(ref _validUntil, _isRevoked ? 0 : Math.Max(_validUntil, asked + (long)Duration.TotalMilliseconds));
        }
    }
}
