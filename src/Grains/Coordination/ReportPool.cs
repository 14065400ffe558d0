using Orleans.AdaptiveCache.Peers;
using Orleans.AdaptiveCache.Selection;

namespace Orleans.AdaptiveCache.Coordination;

/// <summary>Turns the silos' running totals into epochs. Late, repeated and missing reports change nothing but timing.</summary>
/// <param name="candidates">The coordinator's candidates. Silos that race others, as during a deployment, add no evidence.</param>
internal sealed class ReportPool(string candidates)
{
    private static readonly RaceCounts Nothing = new(0, 0, 0, [], [], 0);

    private readonly Dictionary<SiloAddress, SiloReport> _latest = [];
    private RaceCounts _epoch = Nothing;
    private Counters _departed;

    public Counters Totals => _latest.Values.Aggregate(_departed, (sum, report) => sum.Plus(Counters.Of(report.Silo)));

    public DecisionNumber DecidedAt(SiloAddress silo) => _latest.GetValueOrDefault(silo)?.Decided ?? DecisionNumber.None;

    public void Add(SiloAddress silo, SiloReport report)
    {
        var previous = _latest.GetValueOrDefault(silo);
        if (report.Sequence <= previous?.Sequence)
        {
            return;
        }

        // A silo's first report to a later coordinator holds what earlier ones have already weighed.
        _latest[silo] = report;
        if (report.Race.Candidates == candidates && (previous is not null || report.Sequence == 1))
        {
            _epoch = _epoch.Plus(report.Race.ToCounts().Since(previous is null ? Nothing : previous.Race.ToCounts()));
        }
    }

    public void KeepOnly(IReadOnlyCollection<SiloAddress> silos)
    {
        foreach (var silo in _latest.Keys.Except(silos).ToList())
        {
            _latest.Remove(silo, out var last);
            _departed = _departed.Plus(Counters.Of(last!.Silo));
        }
    }

    /// <summary>Returns all that has been counted since the last call.</summary>
    public RaceCounts TakeEpoch()
    {
        var epoch = _epoch with { SampledEntries = _latest.Values.Sum(report => report.Race.SampledEntries) };
        _epoch = Nothing;
        return epoch;
    }
}
