using System.Globalization;

namespace Orleans.AdaptiveCache.Selection;

/// <summary>Turns the shadows' counts into evidence, and evidence into switches. Not thread-safe.</summary>
/// <remarks>Evidence fades by requests, never by time, so how often epochs arrive does not change what is decided.</remarks>
internal sealed class PolicySelector
{
    // Horizons, in sampled requests per entry of a shadow.
    private const double RecentHorizon = 20;
    private const double LongRunHorizon = 1000;

    // Leads, in hits per entry. A policy that runs on the shared reuse history has kept learning while it was not active.
    private const double SwitchCost = 0.6;
    private const double LosslessSwitchCost = 0.2;

    // The race is settled once no challenger has come within this share of its switch cost for a whole recent horizon.
    private const double ThreateningLead = 0.5;

    private const int SwitchesKept = 32;
    private const int DrawsForChances = 256;

    private readonly AdaptationOptions _options;
    private readonly TimeProvider _timeProvider;
    private readonly Action<string, Exception>? _onFault;
    private readonly string[] _candidates;
    private readonly double[] _switchCosts;
    private readonly string _initialPolicy;
    private readonly bool _observeOnlyByDefault;
    private IPolicyBandit _bandit;
    private SelectorState _state;
    private double _capacitiesUnthreatened;

    public PolicySelector(AdaptationOptions options, TimeProvider timeProvider, Action<string, Exception>? onFault = null)
    {
        _options = options;
        _timeProvider = timeProvider;
        _onFault = onFault;
        _bandit = options.BanditFactory?.Invoke(options.CreateRandom()) ?? new ThompsonBandit(options.CreateRandom());
        _candidates = options.ResolveCandidates();
        _switchCosts = Array.ConvertAll(_candidates, name => options.CreateHistory([name]).Reuse is null ? SwitchCost : LosslessSwitchCost);
        _initialPolicy = options.GetInitialPolicy();
        _observeOnlyByDefault = options.ObserveOnly;
        _state = CreateEmptyState();
    }

    public IReadOnlyList<string> Candidates => _candidates;

    public string ActivePolicy => _state.ActivePolicy;

    public string? PinnedPolicy => _state.PinnedPolicy;

    public long SwitchCount => _state.Switches.LastOrDefault()?.Number ?? 0;

    /// <summary>Whether the active policy has won the race for so long that the shadows may rest.</summary>
    public bool IsSettled => _capacitiesUnthreatened >= RecentHorizon && PinnedPolicy is null && !ObserveOnly;

    public bool ObserveOnly
    {
        get => _state.ObserveOnly ?? _observeOnlyByDefault;
        set => _state.ObserveOnly = value;
    }

    /// <summary>Takes in an epoch of any length. One that was counted for other candidates is ignored.</summary>
    /// <returns>The switch that it leads to, if any.</returns>
    public PolicySwitch? Observe(RaceCounts epoch)
    {
        if (epoch.Requests <= 0 || _candidates.Length == 0 || epoch.CandidateMisses.Length != _candidates.Length)
        {
            return null;
        }

        var active = Array.IndexOf(_candidates, ActivePolicy);
        Accumulate(epoch, active);
        if (epoch.SampledRequests == 0 || PinnedPolicy is not null || ObserveOnly)
        {
            return null;
        }

        Span<CandidateEvidence> evidence = stackalloc CandidateEvidence[_candidates.Length];
        ReadEvidence(evidence);
        var chosen = Choose(evidence, active);
        return chosen == active || (uint)chosen >= (uint)_candidates.Length ? null : SwitchTo(_candidates[chosen], Explain(chosen, active));
    }

    /// <exception cref="ArgumentException">There is no such policy.</exception>
    public PolicySwitch? Pin(string policy)
    {
        _state.PinnedPolicy = _options.Normalize(policy);
        return SwitchTo(_state.PinnedPolicy, "Pinned by an operator.");
    }

    /// <returns>The switch back, if the pinned policy was neither a candidate nor the fixed one.</returns>
    public PolicySwitch? Unpin()
    {
        _state.PinnedPolicy = null;
        return LeaveUnlistedPolicy("Unpinned by an operator.");
    }

    public AdaptationStatus GetStatus()
    {
        var chances = EstimateChances();
        return new AdaptationStatus
        {
            ActivePolicy = ActivePolicy,
            PinnedPolicy = PinnedPolicy,
            ObserveOnly = ObserveOnly,
            SwitchCount = SwitchCount,
            Candidates = [.. _candidates.Select((name, i) => new CandidateEstimate(name, HitRateOf(i), chances[i]))],
            RecentSwitches = [.. _state.Switches],
            CapacityEstimates = [.. _state.LongRun.EstimateCapacities()],
            MissesSavedAgainstLru = (long)_state.MissesSavedAgainstLru,
        };
    }

    public string Export() => _state.ToJson();

    /// <summary>Continues from exported state. If the candidates have changed since, the evidence starts afresh.</summary>
    /// <exception cref="NotSupportedException">The state comes from a later release.</exception>
    public void Import(string state)
    {
        _state = SelectorState.Parse(state);
        if (!_state.Candidates.SequenceEqual(_candidates))
        {
            var empty = CreateEmptyState();
            _state.Candidates = _candidates;
            _state.Recent = empty.Recent;
            _state.LongRun = empty.LongRun;
            _state.Leads = empty.Leads;
        }

        if (PinnedPolicy is null || !_options.Policies.Names.Contains(Policies.PolicyName.Parse(PinnedPolicy).Family))
        {
            _state.PinnedPolicy = null;
            LeaveUnlistedPolicy("The configured policies changed.");
        }
    }

    private SelectorState CreateEmptyState() => new()
    {
        Candidates = _candidates,
        ActivePolicy = _initialPolicy,
        Recent = FadingCounts.Empty(_candidates.Length),
        LongRun = FadingCounts.Empty(_candidates.Length),
        Leads = new double[_candidates.Length],
    };

    private int Choose(ReadOnlySpan<CandidateEvidence> evidence, int active)
    {
        try
        {
            return _bandit.Choose(evidence, active);
        }
        catch (Exception exception)
        {
            _bandit = new ThompsonBandit(_options.CreateRandom());
            _onFault?.Invoke(AdaptationOptions.Adaptive, exception);
            return active;
        }
    }

    private void Accumulate(RaceCounts epoch, int active)
    {
        // A pinned policy may have no shadow; the real table's misses, scaled to the sample, then stand in for it.
        double entries = Math.Max(1, epoch.SampledEntries);
        var activeMisses = active >= 0 ? epoch.CandidateMisses[active] : (double)epoch.Misses * epoch.SampledRequests / epoch.Requests;
        _state.Requests += epoch.Requests;
        _state.Recent.Add(epoch, activeMisses, RecentHorizon * entries);
        _state.LongRun.Add(epoch, activeMisses, LongRunHorizon * entries);
        _capacitiesUnthreatened += epoch.SampledRequests / entries;

        var meanSaving = active >= 0 && epoch.CandidateSavings.Length == _candidates.Length ? MeanSaving() : 0;
        for (var i = 0; i < _candidates.Length; i++)
        {
            var gain = meanSaving > 0
                ? (epoch.CandidateSavings[i] - epoch.CandidateSavings[active]) / meanSaving
                : activeMisses - epoch.CandidateMisses[i];
            _state.Leads[i] = Math.Max(0, _state.Leads[i] + (gain / entries));
            if (_state.Leads[i] > ThreateningLead * _switchCosts[i])
            {
                _capacitiesUnthreatened = 0;
            }
        }

        if (Array.IndexOf(_candidates, "lru") is >= 0 and var lru && _state.LongRun.ActiveMisses > 0)
        {
            var realMissesPerSampled = _state.LongRun.Misses / _state.LongRun.ActiveMisses;
            _state.MissesSavedAgainstLru += (epoch.CandidateMisses[lru] - activeMisses) * realMissesPerSampled;
        }
    }

    /// <summary>The worth of the mean hit, or zero if candidates are compared by their hits alone.</summary>
    private double MeanSaving() => _options.Objective == CacheObjective.Hits ? 0 : _state.Recent.MeanSaving();

    private void ReadEvidence(Span<CandidateEvidence> evidence)
    {
        var recent = _state.Recent;
        var meanSaving = MeanSaving();
        for (var i = 0; i < evidence.Length; i++)
        {
            var hits = meanSaving > 0 ? recent.CandidateSavings[i] / meanSaving : recent.SampledRequests - recent.CandidateMisses[i];
            var misses = Math.Max(0, recent.SampledRequests - hits);
            evidence[i] = new CandidateEvidence(Math.Max(0, hits), misses, _state.Leads[i], _switchCosts[i]);
        }
    }

    private double HitRateOf(int candidate) =>
        _state.Recent.EstimateHitRate(_state.Recent.CandidateMisses[candidate], _state.Recent.ActiveMisses);

    private double[] EstimateChances()
    {
        var evidence = new CandidateEvidence[_candidates.Length];
        var chances = new double[_candidates.Length];
        ReadEvidence(evidence);

        // A generator of its own, so that looking at the status never changes a seeded run.
        var random = new Random(0);
        for (var draw = 0; draw < DrawsForChances && evidence.Length > 0; draw++)
        {
            chances[evidence.Index().MaxBy(candidate => ThompsonBandit.Draw(candidate.Item, random)).Index] += 1.0 / DrawsForChances;
        }

        return chances;
    }

    private string Explain(int chosen, int active)
    {
        var name = _candidates[chosen];
        var rival = _candidates[active];
        if (MeanSaving() > 0)
        {
            var worth = _options.Objective == CacheObjective.Bytes ? "served more bytes" : "saved more load time";
            return $"{name} would lately have {worth} than {rival}.";
        }

        // After a change of traffic, a lead can pay for a switch before it shows in the mean of the recent requests.
        var rate = Percent(HitRateOf(chosen));
        var rivalRate = Percent(HitRateOf(active));
        return HitRateOf(chosen) <= HitRateOf(active) && _state.Leads[chosen] > 0
            ? $"{name} has just pulled ahead of {rival}. Over a longer stretch they would have hit {rate} and {rivalRate}."
            : $"{name} would have hit {rate} of recent requests, against {rivalRate} for {rival}.";

        static string Percent(double share) => string.Create(CultureInfo.InvariantCulture, $"{100 * share:F1}%");
    }

    private PolicySwitch? LeaveUnlistedPolicy(string reason)
    {
        var evidence = new CandidateEvidence[_candidates.Length];
        ReadEvidence(evidence);
        var best = _candidates.Length == 0 ? _initialPolicy : _candidates[evidence.Index().MaxBy(candidate => candidate.Item.Hits).Index];
        return _candidates.Contains(ActivePolicy) ? null : SwitchTo(best, reason);
    }

    private PolicySwitch? SwitchTo(string policy, string reason)
    {
        if (policy == ActivePolicy)
        {
            return null;
        }

        var change = new PolicySwitch(SwitchCount + 1, _timeProvider.GetUtcNow(), _state.Requests, ActivePolicy, policy, reason);
        _state.Switches.Add(change);
        _state.Switches.RemoveRange(0, Math.Max(0, _state.Switches.Count - SwitchesKept));
        _state.ActivePolicy = policy;
        Array.Clear(_state.Leads);
        _capacitiesUnthreatened = 0;
        return change;
    }
}
