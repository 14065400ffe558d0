using Orleans.AdaptiveCache.Hosting;
using Orleans.AdaptiveCache.Peers;
using Orleans.AdaptiveCache.Selection;

namespace Orleans.AdaptiveCache.Coordination;

/// <summary>Makes a cache's numbered decisions, from the bandit's choices and operators' commands.</summary>
internal sealed class Decider
{
    private readonly CacheSettings _settings;
    private readonly CacheInstruments _instruments;

    public Decider(CacheSettings settings, CacheInstruments instruments)
    {
        _settings = settings;
        _instruments = instruments;
        var options = settings.Options;
        Selector = new PolicySelector(
            options.Adaptation,
            options.TimeProvider,
            (part, exception) => instruments.Logger.PolicyFailed(exception, settings.Name, part));
        Current = new Decision(DecisionNumber.None, Selector.ActivePolicy, Resize: null, Selector.Export());
    }

    public PolicySelector Selector { get; }

    public Decision Current { get; private set; }

    /// <summary>How many requests it has observed.</summary>
    public long Requests { get; private set; }

    public CacheObjective Objective => _settings.Options.Adaptation.Objective;

    /// <inheritdoc cref="CacheSettings.CapacityUnder"/>
    public long? Capacity => _settings.CapacityUnder(Current.Resize);

    /// <summary>The current decision with the evidence gathered since.</summary>
    public Decision Snapshot() => Current with { Selector = Selector.Export() };

    /// <returns>Whether the pool's latest epoch led to a switch.</returns>
    public bool Observe(ReportPool reports)
    {
        var epoch = reports.TakeEpoch();
        Requests += epoch.Requests;
        var change = Selector.Observe(epoch);
        if (change is not null)
        {
            Decide(Current.Number.NextSwitch(), change);
        }

        return change is not null;
    }

    public void Pin(string policy) => Decide(Current.Number.NextCommand(), Selector.Pin(policy));

    public void Unpin() => Decide(Current.Number.NextCommand(), Selector.Unpin());

    public void SetObserveOnly(bool observeOnly)
    {
        Selector.ObserveOnly = observeOnly;
        Decide(Current.Number.NextCommand(), change: null);
    }

    public void Resize(long capacity)
    {
        if (_settings.Options.CheckCapacity(capacity) is { } problem)
        {
            throw new ArgumentException(problem);
        }

        var number = Current.Number.NextCommand();
        Current = Current with { Resize = new Resize(number.Command, capacity, _settings.Options.Capacity) };
        Decide(number, change: null);
    }

    /// <summary>Carries on from a decision found in storage or on a silo, unless the current one outranks it.</summary>
    public void Adopt(Decision? decision)
    {
        if (decision is null || Current.Number.Outranks(decision.Number))
        {
            return;
        }

        Current = decision;
        try
        {
            Selector.Import(decision.Selector);
        }
        catch (NotSupportedException exception)
        {
            _instruments.Logger.DecisionRefused(exception, _settings.Name, decision.Policy);
        }

        // The settings may have changed since it was made.
        if (Selector.ActivePolicy != decision.Policy)
        {
            Decide(decision.Number.NextSwitch(), change: null);
        }
    }

    private void Decide(DecisionNumber number, PolicySwitch? change)
    {
        Current = Snapshot() with { Number = number, Policy = Selector.ActivePolicy };
        if (change is not null)
        {
            _instruments.Switched(_settings.Name, change);
        }
    }
}
