namespace Orleans.AdaptiveCache.Policies;

/// <summary>
/// W-TinyLFU whose window climbs the hit rate (Einziger et al., 2018): after each sample of accesses the window takes a
/// step, in the same direction if the hit rate rose and in the other if it fell.
/// </summary>
internal sealed class AdaptiveWindowTinyLfuPolicy(PolicyContext context) : WindowTinyLfuPolicy(context)
{
    private const int SampleAccessesPerEntry = 10;
    private const double FullStep = 0.0625;

    // Steps shrink so that the window settles, until a jump in the hit rate says that the workload has changed.
    private const double StepDecay = 0.98;
    private const double WorkloadChange = 0.05;

    // Without a main region a step changes nothing, and the climb would find no slope to come back by.
    private const double MaxWindowShare = 0.8;

    private double _step = FullStep;
    private double _previousHitRate;
    private long _accesses;
    private long _hits;
    private bool _hasEvicted;

    public override void Add(PolicyEntry entry)
    {
        base.Add(entry);
        CountAccess();
    }

    public override void Touch(int slot)
    {
        base.Touch(slot);
        _hits++;
        CountAccess();
    }

    public override void Evict(int slot)
    {
        base.Evict(slot);
        _hasEvicted = true;
    }

    public override void Describe(IDictionary<string, double> statistics)
    {
        base.Describe(statistics);
        statistics["windowShare"] = WindowShare;
        statistics["step"] = _step;
    }

    private void CountAccess()
    {
        if (++_accesses < (long)Queues.Count * SampleAccessesPerEntry)
        {
            return;
        }

        // A sample without evictions says nothing about the window.
        if (_hasEvicted)
        {
            Climb((double)_hits / _accesses);
        }

        _accesses = 0;
        _hits = 0;
        _hasEvicted = false;
    }

    private void Climb(double hitRate)
    {
        var change = hitRate - _previousHitRate;
        var step = change >= 0 ? _step : -_step;
        WindowShare = Math.Clamp(WindowShare + step, 0, MaxWindowShare);
        _step = Math.Abs(change) >= WorkloadChange ? Math.CopySign(FullStep, step) : step * StepDecay;
        _previousHitRate = hitRate;
    }
}
