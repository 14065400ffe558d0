using Orleans.AdaptiveCache.Policies.Structures;

namespace Orleans.AdaptiveCache.Policies;

/// <summary>
/// The adaptive replacement cache (Megiddo and Modha, 2003): one LRU list for keys seen once and one for keys seen
/// again. A returning ghost of either list moves the boundary in that list's favour.
/// </summary>
internal sealed class ArcPolicy(PolicyContext context) : QueuePolicy(context, queueCount: 2)
{
    private const int Recent = 0;
    private const int Frequent = 1;

    private readonly GhostQueue _recentGhosts = new(context);
    private readonly GhostQueue _frequentGhosts = new(context);
    private double _recentTarget;
    private GhostOrigin _incoming = GhostOrigin.Unknown;

    private enum GhostOrigin
    {
        Unknown,
        RecentGhost,
        FrequentGhost,
    }

    public override long Bytes => base.Bytes + _recentGhosts.Bytes + _frequentGhosts.Bytes;

    public override void Prepare(uint hash, int weight)
    {
        double recentGhosts = _recentGhosts.Weight;
        double frequentGhosts = _frequentGhosts.Weight;
        if (_recentGhosts.TryRemove(hash, out _))
        {
            _incoming = GhostOrigin.RecentGhost;
            _recentTarget = Math.Min(Capacity, _recentTarget + (weight * Math.Max(1, frequentGhosts / recentGhosts)));
        }
        else if (_frequentGhosts.TryRemove(hash, out _))
        {
            _incoming = GhostOrigin.FrequentGhost;
            _recentTarget = Math.Max(0, _recentTarget - (weight * Math.Max(1, recentGhosts / frequentGhosts)));
        }
    }

    public override void Add(PolicyEntry entry)
    {
        Queues.Add(_incoming == GhostOrigin.Unknown ? Recent : Frequent, entry);
        _incoming = GhostOrigin.Unknown;
        TrimGhosts();
    }

    public override void Adopt(PolicyEntry entry) => Queues.Add(Context.EstimateFrequency(entry.Hash) > 1 ? Frequent : Recent, entry);

    public override void Touch(int slot) => Queues.MoveToNewest(Frequent, slot);

    public override int SelectVictim()
    {
        var recent = Queues.Weight(Recent);
        var recentIsOver = recent > _recentTarget || (recent == _recentTarget && _incoming == GhostOrigin.FrequentGhost);
        return Queues.Oldest((recent > 0 && recentIsOver) || Queues.IsEmpty(Frequent) ? Recent : Frequent);
    }

    public override void Evict(int slot)
    {
        var ghosts = Queues.QueueOf(slot) == Recent ? _recentGhosts : _frequentGhosts;
        ghosts.Add(Queues.HashOf(slot), Queues.WeightOf(slot));
        Queues.Remove(slot);
        TrimGhosts();
    }

    public override void Resize(long capacity)
    {
        _recentTarget *= (double)capacity / Capacity;
        base.Resize(capacity);
        TrimGhosts();
    }

    public override void Describe(IDictionary<string, double> statistics)
    {
        statistics["recent"] = Queues.Weight(Recent);
        statistics["frequent"] = Queues.Weight(Frequent);
        statistics["recentGhosts"] = _recentGhosts.Weight;
        statistics["frequentGhosts"] = _frequentGhosts.Weight;
        statistics["recentTarget"] = _recentTarget;
    }

    public override void Verify(IReadOnlyCollection<PolicyEntry> residents)
    {
        base.Verify(residents);
        _recentGhosts.Verify(Capacity);
        _frequentGhosts.Verify(2 * Capacity);
    }

    private void TrimGhosts()
    {
        _recentGhosts.TrimTo(Capacity - Queues.Weight(Recent));
        _frequentGhosts.TrimTo((2 * Capacity) - Queues.Weight(Recent) - Queues.Weight(Frequent) - _recentGhosts.Weight);
    }
}
