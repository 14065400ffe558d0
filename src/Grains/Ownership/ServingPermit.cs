using Microsoft.Extensions.Options;
using Orleans.AdaptiveCache.Connections;
using Orleans.AdaptiveCache.Hosting;

namespace Orleans.AdaptiveCache.Ownership;

/// <summary>
/// This silo's right to serve. A silo that is frozen or cut off does not know that it has been declared dead, so it serves only for a
/// short while after each confirmation that it has not been.
/// </summary>
/// <remarks>
/// Every second:
/// <list type="number">
/// <item>It writes its heartbeat and reads its row in the membership table. A living row extends the permit.</item>
/// <item>
/// If the table is silent, it asks the other silos. If all of them vouch, none has declared it dead, and that extends the permit
/// up to <see cref="CacheSiloOptions.MembershipOutageLimit"/>. One of them, or this silo, must be steady: it has not stalled since it
/// was last confirmed. Otherwise a newcomer may have found them all silent, and replaced them.
/// </item>
/// <item>
/// If only a majority vouches, the rest may have the table and be voting it out. That extends an unbroken permit, but no further
/// than <see cref="OwnershipTiming.MajorityGrace"/> past the last confirmation of the first two kinds.
/// </item>
/// <item>
/// If the table has lost its rows and all silos vouch, it writes them back. If the table belongs to others by now, or says that this
/// silo is dead, the permit ends for good.
/// </item>
/// </list>
/// Invariant: every extension counts from when the question was asked, and ends before <see cref="Succession"/> lets any silo of
/// the same cluster start this one's partitions afresh.
/// </remarks>
internal sealed class ServingPermit(SiloContext context, TableWitness table, IOptions<CacheSiloOptions> options)
{
    private readonly Lock _gate = new();
    private readonly ProtocolClock _clock = context.Clock;
    private readonly TimeSpan _outageLimit = options.Value.MembershipOutageLimit;
    private long _validUntil = context.Clock.Expired.Milliseconds;
    private Deadline _tableConfirmedAt = context.Clock.Expired;
    private Deadline _fullyConfirmedAt = context.Clock.Expired;
    private Deadline _stalledAt = context.Clock.Now;
    private Deadline _tickDue = context.Clock.Expired;
    private Deadline? _emptiedAt;
    private string? _doubt;
    private string? _revocation;

    /// <summary>Only a simulation sets it, to show that it notices the loss of this rule.</summary>
    public TimeSpan MajorityGrace { get; init; } = OwnershipTiming.MajorityGrace;

    public bool IsValid => _clock.Milliseconds < Volatile.Read(ref _validUntil);

    /// <summary>Why the silo does not serve; null if it does.</summary>
    public string? Problem => IsValid ? null : _revocation ?? Explain();

    public bool IsRevoked => _revocation is not null;

    /// <summary>Whether the table has lost data, so that a version number may stand for two different memberships.</summary>
    public bool IsTableInDoubt => _emptiedAt is not null;

    /// <summary>Whether this silo has run without a stall since the table, or all silos, last confirmed it.</summary>
    public bool IsSteady
    {
        get
        {
            lock (_gate)
            {
                return !_tickDue.HasPassed && _fullyConfirmedAt.Milliseconds >= _stalledAt.Milliseconds;
            }
        }
    }

    public async Task ConfirmContinuallyAsync(CancellationToken stopping)
    {
        var wasValid = false;
        while (!stopping.IsCancellationRequested)
        {
            lock (_gate)
            {
                _stalledAt = _tickDue.HasPassed ? _clock.Now : _stalledAt;
                _tickDue = _clock.After(OwnershipTiming.Permit);
            }

            // Not awaited: an answer that is slow still counts, and must not delay the next question.
            ConfirmAsync().Ignore();
            await Task.Delay(OwnershipTiming.ConfirmInterval, _clock, stopping).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            var problem = Problem;
            if (wasValid && problem is not null)
            {
                context.Instruments.Logger.PermitLapsed(problem);
            }

            wasValid = problem is null;
        }
    }

    private async Task ConfirmAsync()
    {
        // A lone silo has nobody to tell it of a newcomer, which could vote it out alone.
        var isTableSpared = table.IsCostly && context.Topology.ListPeers().Length > 0
            && !_tableConfirmedAt.Plus(OwnershipTiming.CostlyTableInterval).HasPassed
            && !_tableConfirmedAt.Plus(_outageLimit - OwnershipTiming.Permit).HasPassed;
        var first = isTableSpared ? AskPeersAsync() : AskTableAsync();
        await _clock.WaitAsync(first, OwnershipTiming.TablePatience);
        if (first is not { IsCompletedSuccessfully: true, Result: true } && !IsTableInDoubt)
        {
            await (isTableSpared ? AskTableAsync() : AskPeersAsync());
        }
    }

    /// <returns>Whether the table answered.</returns>
    private async Task<bool> AskTableAsync()
    {
        var asked = _clock.Now;
        switch (await table.AskAsync())
        {
            case TableVerdict.Member:
                lock (_gate)
                {
                    _emptiedAt = context.Topology.IsOutdated ? _emptiedAt : null;
                    _doubt = null;
                    _tableConfirmedAt = Deadline.Later(_tableConfirmedAt, asked);
                    _fullyConfirmedAt = Deadline.Later(_fullyConfirmedAt, asked);
                    ExtendTo(asked.Plus(OwnershipTiming.Permit));
                }

                return true;

            case TableVerdict.Dead:
                // Orleans ends the process when it reads the same.
                Revoke("The cluster has declared this silo dead.");
                return true;

            case TableVerdict.Forgotten:
                Halt("The membership table has no row for this silo, and belongs to a cluster that does not know it.");
                return true;

            case TableVerdict.Emptied:
                await RestoreTableAsync(asked);
                return true;

            default:
                return false;
        }
    }

    private async Task RestoreTableAsync(Deadline asked)
    {
        Deadline emptiedAt;
        lock (_gate)
        {
            if (_emptiedAt is null)
            {
                context.Instruments.Logger.TableEmptied();
            }

            _emptiedAt ??= asked;
            emptiedAt = _emptiedAt.Value;
        }

        // Without every silo's word, this one could be writing back a cluster that had already replaced it.
        if (await AskPeersAsync())
        {
            await table.RestoreAsync();
        }
        else if (IsTableInDoubt && emptiedAt.Plus(OwnershipTiming.MajorityGrace).Milliseconds < asked.Milliseconds)
        {
            Halt("The membership table has lost its rows, and not every silo is there to vouch for writing them back.");
        }
    }

    /// <returns>Whether all vouched, and one silo is steady.</returns>
    private async Task<bool> AskPeersAsync()
    {
        var asked = _clock.Now;
        var peers = new PeerWitness(context);

        // A majority counts at once, while a slow silo may still make it all.
        await _clock.WaitAsync(peers.Answered, OwnershipTiming.ConfirmInterval);
        if (!peers.Answered.IsCompleted)
        {
            Weigh(peers.Count(), asked);
            await _clock.WaitAsync(peers.Answered, asked.Plus(OwnershipTiming.Permit).Remaining);
        }

        return Weigh(peers.Count(), asked);
    }

    private bool Weigh(PeerVerdict verdict, Deadline asked)
    {
        lock (_gate)
        {
            var end = Deadline.Earlier(asked.Plus(OwnershipTiming.Permit), _tableConfirmedAt.Plus(_outageLimit));
            if (verdict == PeerVerdict.AllWithSteady || (verdict == PeerVerdict.All && IsSteady))
            {
                _fullyConfirmedAt = Deadline.Later(_fullyConfirmedAt, asked);
                ExtendTo(end);
                _doubt = null;
                return true;
            }

            if (verdict is PeerVerdict.All or PeerVerdict.Majority && IsValid && !IsTableInDoubt)
            {
                ExtendTo(Deadline.Earlier(end, _fullyConfirmedAt.Plus(MajorityGrace)));
            }

            _doubt = verdict == PeerVerdict.All
                ? "This silo has stalled since it last did, and may have been replaced meanwhile."
                : "Not every other silo vouches for this one, so it may be on the wrong side of a split.";
            return false;
        }
    }

    private void ExtendTo(Deadline end)
    {
        if (!IsRevoked)
        {
            Volatile.Write(ref _validUntil, Math.Max(_validUntil, end.Milliseconds));
        }
    }

    private string Explain()
    {
        const string Unconfirmed = "The membership table does not confirm that this silo is a member of the cluster.";
        if (_tableConfirmedAt != _clock.Expired && _tableConfirmedAt.Plus(_outageLimit).HasPassed)
        {
            return $"{Unconfirmed} It has not for longer than {nameof(CacheSiloOptions.MembershipOutageLimit)}, which is {_outageLimit}.";
        }

        return _doubt is { } doubt ? $"{Unconfirmed} {doubt}" : Unconfirmed;
    }

    private void Revoke(string reason)
    {
        lock (_gate)
        {
            _revocation = reason;
            Volatile.Write(ref _validUntil, _clock.Expired.Milliseconds);
        }
    }

    // Orleans would leave it running, as a cluster apart. A process that ends is started again, and joins the one on the table.
    private void Halt(string reason)
    {
        Revoke(reason);
        context.Topology.Halt(reason);
    }
}
