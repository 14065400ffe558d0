using Orleans.AdaptiveCache.Hosting;
using Orleans.AdaptiveCache.Ownership;
using Orleans.AdaptiveCache.Peers;

namespace Orleans.AdaptiveCache.Backups;

/// <summary>Decides what becomes of the copies of partitions whose tokens a survey has proved lost.</summary>
/// <remarks>
/// A copy takes over only when it is current and the only one, and a partition starts empty only when it has none. So the others are
/// discarded first, and a later survey goes on from there. An order may be late or lost: it names a copy, of which it stays true.
/// The copy's silo serves the partition at once, and the assigned silo pulls it from there as from any holder.
/// </remarks>
internal sealed class Failover(string cacheName, CacheView view, CopyKeeper keeper, SiloContext context)
{
    /// <param name="copies">Every copy of those partitions, with its silo.</param>
    public Task SettleAsync(IEnumerable<(SiloAddress Silo, KeptCopy Copy)> copies)
    {
        List<(SiloAddress Silo, Guid Id, bool IsPromoted)> orders = [];
        foreach (var rivals in copies.GroupBy(kept => kept.Copy.Partition))
        {
            // Every silo must choose the same one, and a silo that is leaving may be gone before it can take over.
            var chosen = rivals.Where(kept => kept.Copy.IsCurrent)
                .OrderBy(kept => !view.Active.Contains(kept.Silo)).ThenBy(kept => kept.Silo).FirstOrDefault().Copy;
            orders.AddRange(rivals
                .Where(kept => kept.Copy != chosen || rivals.Count() == 1)
                .Select(kept => (kept.Silo, kept.Copy.Id, kept.Copy == chosen)));
        }

        return Task.WhenAll(orders.GroupBy(order => order.Silo).Select(silo => SendAsync(
            silo.Key,
            [.. silo.Where(order => order.IsPromoted).Select(order => order.Id)],
            [.. silo.Where(order => !order.IsPromoted).Select(order => order.Id)])));
    }

    private async Task SendAsync(SiloAddress silo, Guid[] promoted, Guid[] discarded)
    {
        if (silo.Equals(context.Self))
        {
            keeper.Settle(promoted, discarded);
            return;
        }

        var call = context.CallAsync(silo, peer => peer.SettleCopiesAsync(cacheName, promoted, discarded));
        call.Ignore();
        await context.Clock.WaitAsync(call, OwnershipTiming.SurveyTimeout);
    }
}
