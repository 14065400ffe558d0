using System.Runtime.CompilerServices;
using Orleans.AdaptiveCache.Diagnostics;
using Orleans.AdaptiveCache.Selection;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>Ends epochs, and switches policy when the selector or the user says so.</summary>
internal sealed class PolicySteering<TKey, TValue>(
    TableView<TKey, TValue> view,
    WriteGate<TKey, TValue> gate,
    PolicyFeed<TKey, TValue> feed,
    TableEditor<TKey, TValue> editor,
    AccessBuffers buffers,
    PolicySelector selector,
    CacheLog log)
    where TKey : notnull
{
    private const int ShortestEpoch = 64;
    private const int EpochsPerShadowCapacity = 4;

    private readonly ShadowRace? _shadows = feed.Evictor.Shadows;
    private RaceCounts _countsAtEpochStart = new(0, 0, 0, [], [], 0);
    private long _epochEnd = ShortestEpoch;

    /// <summary>Guarded by the table's lock.</summary>
    public PolicySelector Selector => selector;

    public void Pin(string policy) => Switch(() => Selector.Pin(policy)?.To);

    public void Unpin() => Switch(() => Selector.Unpin()?.To);

    /// <summary>Follows a write, outside the lock. Epochs end only here: without writes no policy has anything to decide.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void EndEpochIfDue()
    {
        if (_shadows is { } shadows && shadows.SampledRequests >= _epochEnd)
        {
            EndEpoch(shadows);
        }
    }

    /// <summary>The race's counts so far. Needs the table's lock.</summary>
    public RaceCounts CountRace()
    {
        var reads = buffers.SumActive();
        var requests = reads.Hits + reads.Misses;
        return feed.Evictor.Shadows?.ReadCounts(requests, reads.Misses) ?? new RaceCounts(requests, reads.Misses, 0, [], [], 0);
    }

    /// <summary>Judges the epoch before this one, and has this one's events played while writes go on.</summary>
    /// <remarks>Judging one epoch late makes the outcome the same whichever thread plays the events, and whenever.</remarks>
    [MethodImpl(MethodImplOptions.NoInlining)]
    private void EndEpoch(ShadowRace shadows)
    {
        // The write has succeeded, so its caller is not to hear of a failure here.
        try
        {
            bool wasContended;
            using (gate.Enter())
            {
                feed.CatchUp();

                // Another thread may just have ended it.
                if (shadows.SampledRequests < _epochEnd)
                {
                    return;
                }

                _epochEnd = shadows.SampledRequests + Math.Max(ShortestEpoch, shadows.SampledEntries / EpochsPerShadowCapacity);
                wasContended = gate.WasContended || feed.Lender.IsContended;
                gate.WasContended = false;
                shadows.PlaySealed();
                var choice = JudgeEpoch();
                shadows.Seal();
                shadows.SetPace(Selector.IsSettled);
                Apply(choice);
            }

            // A thread that would only wait for the lock may as well do the work, and a short epoch is not worth waking another for.
            if (wasContended || !shadows.IsSparse)
            {
                shadows.PlaySealed();
            }
            else
            {
                _ = Task.Run(shadows.PlaySealed);
            }
        }
        catch (Exception exception)
        {
            log.PolicyFailed(exception);
        }
    }

    private string? JudgeEpoch()
    {
        var counts = CountRace();
        var epoch = counts.Since(_countsAtEpochStart);
        _countsAtEpochStart = counts;
        return Selector.Observe(epoch)?.To;
    }

    private void Switch(Func<string?> decide)
    {
        using var turn = gate.Enter();
        feed.CatchUp();
        Apply(decide());
    }

    private void Apply(string? policy)
    {
        var host = feed.Evictor.Host;
        if (policy is null || policy == host.Name)
        {
            return;
        }

        feed.Lender.RecallAll();
        if (host.Mode == SwitchMode.Cold)
        {
            editor.BeginEmptying(RemovalCause.Evicted);
            feed.Evictor.Restart(policy);
        }
        else
        {
            feed.BeginChange();
            host.SwitchTo(policy, view.Table.Count);
        }

        feed.EndChange();
    }
}
