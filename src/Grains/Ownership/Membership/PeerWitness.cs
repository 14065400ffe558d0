using Orleans.AdaptiveCache.Hosting;
using Orleans.AdaptiveCache.Peers;

namespace Orleans.AdaptiveCache.Ownership;

/// <summary>How many of the active silos that this one knows still count it as a member.</summary>
internal enum PeerVerdict
{
    Minority,
    Majority,

    /// <summary>All do, and they know no other. But each of the others may have stalled, or cannot tell.</summary>
    All,

    /// <summary>All do, they know no other, and one of the others is steady.</summary>
    AllWithSteady,
}

/// <summary>One round of asking the other silos whether this one is a member.</summary>
internal sealed class PeerWitness
{
    private readonly Task<Testimony>[] _answers;
    private readonly int _ownVote;
    private readonly bool _isViewOutdated;

    public PeerWitness(SiloContext context)
    {
        var snapshot = context.Topology.Snapshot;
        _isViewOutdated = context.Topology.IsOutdated;
        _ownVote = snapshot.GetSiloStatus(context.Self) == SiloStatus.Active ? 1 : 0;
        _answers = Array.ConvertAll(context.Topology.ListPeers(), peer => Ask(context, peer, snapshot.Version.Value));
        Answered = Task.WhenAll(_answers);
        Answered.Ignore();
    }

    public Task Answered { get; }

    /// <summary>The verdict of the answers so far.</summary>
    public PeerVerdict Count()
    {
        if (_isViewOutdated)
        {
            // It cannot say who all the silos are, or how many make a majority.
            return PeerVerdict.Minority;
        }

        var vouching = _answers.Where(
            answer => answer.IsCompletedSuccessfully && answer.Result.IsMember).Select(answer => answer.Result).ToList();
        if (vouching.Count == _answers.Length && !vouching.Exists(testimony => testimony.KnowsLaterSilos))
        {
            return vouching.Exists(testimony => testimony.IsSteady) ? PeerVerdict.AllWithSteady : PeerVerdict.All;
        }

        return 2 * (vouching.Count + _ownVote) > _answers.Length + _ownVote ? PeerVerdict.Majority : PeerVerdict.Minority;
    }

    private static Task<Testimony> Ask(SiloContext context, SiloAddress silo, long version)
    {
        var answer = context.Topology.SpeaksCurrentProtocol(silo)
            ? context.CallAsync(silo, peer => peer.TestifyAsync(context.Self, version))
            : context.CallAsync(
                silo, async peer => new Testimony(await peer.VouchAsync(context.Self), KnowsLaterSilos: false, IsSteady: false));
        answer.Ignore();
        return answer;
    }
}
