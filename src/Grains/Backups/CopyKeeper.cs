using System.Runtime.InteropServices;
using Orleans.AdaptiveCache.Hosting;
using Orleans.AdaptiveCache.Ownership;
using Orleans.AdaptiveCache.Partitions;
using Orleans.AdaptiveCache.Peers;

namespace Orleans.AdaptiveCache.Backups;

/// <summary>Keeps copies of other silos' partitions of one cache, and lets one take over when it is told to. Thread-safe.</summary>
/// <remarks>
/// Invariant: it neither hears nor answers a silo that its view has as dead. A survey that finds a token lost was answered here under
/// such a view, so after it no copy can appear or become current, and the last holder gets no word that would let it acknowledge.
/// </remarks>
internal sealed class CopyKeeper(string cacheName, PartitionSet partitions, SiloContext context, ServingPermit permit)
{
    private readonly Lock _gate = new();
    private readonly Dictionary<int, IncomingCopy> _copies = [];
    private readonly Dictionary<SiloAddress, (long Number, long ViewVersion, Guid[] Missing)> _answered = [];

    /// <summary>How many copies have gone from here, which shows a leaving silo that its successors are at work.</summary>
    public long Ended { get; private set; }

    public bool IsClosed { get; private set; }

    private CacheView View => context.Topology.ViewOf(cacheName)!;

    public KeptCopy[] List()
    {
        lock (_gate)
        {
            // A 1.0 silo would start a partition afresh beside its copy.
            if (_copies.Count > 0 && View.HasOldSilos)
            {
                _copies.Keys.ToList().ForEach(Discard);
            }

            return [.. _copies.Select(copy => new KeptCopy(copy.Key, copy.Value.Id, copy.Value.IsCurrent))];
        }
    }

    public CopyReceipt Apply(CopyMessage message)
    {
        context.Topology.CatchUp(message.ViewVersion);
        lock (_gate)
        {
            var last = _answered.GetValueOrDefault(message.Sender);
            if (message.Number < last.Number || !context.Topology.IsActiveOrLeaving(message.Sender))
            {
                return CopyReceipt.AskAgain;
            }

            if (message.Number > last.Number)
            {
                last = (message.Number, message.ViewVersion, Missing: []);
                foreach (ref readonly var chunk in CollectionsMarshal.AsSpan(message.Chunks))
                {
                    last.Missing = TryApply(chunk) ? last.Missing : [.. last.Missing, chunk.Copy];
                }

                _answered[message.Sender] = last;
            }

            return last.Missing.Length == 0 ? CopyReceipt.OfAll : new CopyReceipt(last.Missing);
        }
    }

    /// <summary>Carries out what a survey has decided for copies whose partitions' tokens are lost.</summary>
    /// <param name="promoted">Each is the only copy of its partition, and current.</param>
    /// <param name="discarded">Each is behind, or second to another.</param>
    public void Settle(Guid[] promoted, Guid[] discarded)
    {
        lock (_gate)
        {
            var count = 0;
            foreach (var (index, copy) in _copies.ToList())
            {
                if (discarded.Contains(copy.Id))
                {
                    Discard(index);
                }
                else if (promoted.Contains(copy.Id) && TryFlush(index, copy) && permit.IsValid)
                {
                    // To open a partition fences other owners off the store, which only a member may do.
                    partitions.Promote(copy.Partition, copy.StateToTakeOver, copy.ListChangesToRepeat());
                    _copies.Remove(index);
                    count++;
                }
            }

            if (count > 0)
            {
                context.Instruments.Promoted(cacheName, count);
            }
        }
    }

    /// <summary>Drops the copy of a partition, if there is one. That is always safe: its holder finds out, and makes another.</summary>
    public void Discard(int index)
    {
        lock (_gate)
        {
            if (_copies.Remove(index, out var copy))
            {
                partitions.RemoveCopy(copy.Partition);
                Ended++;
            }
        }
    }

    /// <summary>
    /// Applies what is waiting. Passes on which deaths the senders know of, which can spare a wait after another, and forgets the dead.
    /// </summary>
    public void Upkeep(Succession succession)
    {
        lock (_gate)
        {
            foreach (var (index, copy) in _copies.Where(copy => copy.Value.Backlog.HasSettled()))
            {
                TryFlush(index, copy);
            }

            foreach (var (sender, last) in _answered)
            {
                succession.OnHeard(sender, last.ViewVersion);
            }

            foreach (var sender in _answered.Keys.Where(sender => !context.Topology.IsActiveOrLeaving(sender)))
            {
                _answered.Remove(sender);
            }
        }
    }

    /// <summary>Discards every copy, and takes no more.</summary>
    public void Close()
    {
        lock (_gate)
        {
            IsClosed = true;
            _copies.Keys.ToList().ForEach(Discard);
        }
    }

    private bool TryFlush(int index, IncomingCopy copy)
    {
        try
        {
            copy.Backlog.Flush();
            return true;
        }
        catch (Exception exception)
        {
            context.Instruments.Logger.CopyFailed(exception, cacheName);
            Discard(index);
            return false;
        }
    }

    private bool TryApply(in CopyChunk chunk)
    {
        try
        {
            if (chunk.IsFirst && !IsClosed)
            {
                Discard(chunk.Partition);
                _copies[chunk.Partition] = new IncomingCopy(chunk.Copy, partitions.CreateCopy(chunk.Partition));
            }

            if (!_copies.TryGetValue(chunk.Partition, out var copy) || copy.Id != chunk.Copy)
            {
                return false;
            }

            if (chunk.Contents is not null)
            {
                copy.Apply(chunk);
                return true;
            }
        }
        catch (Exception exception)
        {
            context.Instruments.Logger.CopyFailed(exception, cacheName);
        }

        Discard(chunk.Partition);
        return false;
    }
}
