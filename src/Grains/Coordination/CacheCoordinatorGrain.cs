using Orleans.AdaptiveCache.Connections;
using Orleans.AdaptiveCache.Hosting;
using Orleans.AdaptiveCache.Partitions;
using Orleans.AdaptiveCache.Peers;
using Orleans.AdaptiveCache.Protocol;
using Orleans.AdaptiveCache.Serving;
using Orleans.Concurrency;

namespace Orleans.AdaptiveCache.Coordination;

/// <summary>
/// On each tick of its timer: collects the partitions' counts, one message per silo; lets the bandit decide; and broadcasts
/// the decision. It waits for no silo and no storage beyond a bound. Silos that stop hearing from it activate it again.
/// </summary>
[Reentrant, KeepAlive]
internal abstract class CacheCoordinatorGrain(CacheSilo silo, CacheInstruments instruments)
    : Grain, ICacheCoordinatorGrain, ICoordinatorPulse
{
    private readonly Dictionary<SiloAddress, Task> _exchanges = [];
    private CacheHost? _host;
    private Decider _decider = null!;
    private ReportPool _reports = null!;
    private DecisionStorage _storage = null!;
    private TaskCompletionSource? _nextEpoch;
    private Task _saving = Task.CompletedTask;
    private (DecisionNumber Number, long Requests) _saved;
    private Deadline _saveDue = ProtocolClock.Real.Expired;
    private bool _isStorageFailing;

    private CacheHost Host => _host ?? throw Misplaced();

    public override async Task OnActivateAsync(CancellationToken cancellationToken)
    {
        _host = silo.Find(this.GetPrimaryKeyString());
        if (_host is null)
        {
            return;
        }

        _decider = new Decider(_host.Settings, instruments);
        _reports = new ReportPool(string.Join(' ', _decider.Selector.Candidates));
        _storage = new DecisionStorage(this.GetGrainId(), ServiceProvider);
        await WithinAsync(Task.WhenAll(SaveAsync(), ExchangeWithAllAsync()), CoordinatorTiming.StoragePatience);
        var schedule = new GrainTimerCreationOptions(TimeSpan.Zero, _host.Settings.Options.EpochInterval) { Interleave = true };
        this.RegisterGrainTimer(RunEpochAsync, schedule);
    }

    public override Task OnDeactivateAsync(DeactivationReason reason, CancellationToken cancellationToken) =>
        _host is null ? Task.CompletedTask : WithinAsync(SaveAsync(), CoordinatorTiming.StoragePatience);

    public async Task<ClusterCacheStatistics> GetStatisticsAsync()
    {
        var reports = await ExchangeWithAllAsync(withStatistics: true);
        return StatisticsBuilder.Build(Host.Settings.Description, _decider, _reports.Totals, [.. reports.OfType<SiloReport>()]);
    }

    public Task<IReadOnlyList<string>> GetPolicyNamesAsync()
    {
        var names = Host.Settings.Options.Adaptation.Policies.Names.Union(_decider.Selector.Candidates);
        return Task.FromResult<IReadOnlyList<string>>(names.Order(StringComparer.Ordinal).ToArray());
    }

    public Task PinAsync(string policy) => CommandAsync(decider => decider.Pin(policy));

    public Task UnpinAsync() => CommandAsync(decider => decider.Unpin());

    public Task SetObserveOnlyAsync(bool observeOnly) => CommandAsync(decider => decider.SetObserveOnly(observeOnly));

    public Task ResizeAsync(long capacity) => CommandAsync(decider => decider.Resize(capacity));

    public Task ClearAsync() => Host.Connection.BroadcastAsync(CacheOperation.Clear, CachePartitionGrain.CallTimeout);

    public async Task<long> WaitForEpochAsync()
    {
        var patience = Host.Settings.Options.EpochInterval + CoordinatorTiming.SiloPatience;
        _nextEpoch ??= new();
        await WithinAsync(_nextEpoch.Task, patience);
        return _decider.Requests;
    }

    private static async Task WithinAsync(Task task, TimeSpan limit) => await task.WaitAsync(limit)
        .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing | ConfigureAwaitOptions.ContinueOnCapturedContext);

    private async Task RunEpochAsync()
    {
        var waiters = _nextEpoch;
        _nextEpoch = null;
        await ExchangeWithIdleAsync();
        if (_decider.Observe(_reports))
        {
            await ExchangeWithIdleAsync();
        }

        waiters?.SetResult();
        if (_saveDue.HasPassed && _saving.IsCompleted)
        {
            _ = SaveAsync();
        }
    }

    /// <summary>Leaves out the silos that have yet to answer the last call. Their answers count whenever they come.</summary>
    private Task ExchangeWithIdleAsync()
    {
        var silos = Host.View.Silos;
        _reports.KeepOnly(silos);
        foreach (var (answered, _) in _exchanges.Where(exchange => exchange.Value.IsCompleted))
        {
            _exchanges.Remove(answered);
        }

        var calls = new List<Task>();
        foreach (var peer in silos.Where(peer => !_exchanges.ContainsKey(peer)))
        {
            var call = ExchangeAsync(peer, withStatistics: false);
            _exchanges[peer] = call;
            calls.Add(call);
        }

        var interval = Host.Settings.Options.EpochInterval;
        var shortest = CoordinatorTiming.ShortestEpochWait;
        return WithinAsync(Task.WhenAll(calls), interval > shortest ? interval : shortest);
    }

    private Task<SiloReport?[]> ExchangeWithAllAsync(bool withStatistics = false) =>
        Task.WhenAll(Host.View.Silos.Select(peer => ExchangeAsync(peer, withStatistics)));

    private async Task<SiloReport?> ExchangeAsync(SiloAddress peer, bool withStatistics)
    {
        var decision = _decider.Current;
        var news = decision.Number.Outranks(_reports.DecidedAt(peer)) ? decision : null;
        var report = await silo.Context.AskAsync(
            peer, other => other.ExchangeAsync(Host.Settings.Name, decision.Number, news, withStatistics), CoordinatorTiming.SiloPatience);
        if (report is not null && Host.View.Silos.Contains(peer))
        {
            _reports.Add(peer, report);
            if (report.Later?.Number.Outranks(_decider.Current.Number) is true)
            {
                _decider.Adopt(report.Later);
            }
        }

        return report;
    }

    private Task CommandAsync(Action<Decider> command)
    {
        command(_decider ?? throw Misplaced());
        return Task.WhenAll(ExchangeWithAllAsync(), WithinAsync(SaveAsync(), CoordinatorTiming.StoragePatience));
    }

    /// <summary>Brings storage and this activation level with each other, after any attempt that is under way.</summary>
    private Task SaveAsync() => _saving = SaveAfterAsync(_saving);

    private async Task SaveAfterAsync(Task earlier)
    {
        await earlier;
        if (silo.IsLeaving && _storage.IsFallback)
        {
            return;
        }

        _saveDue = Deadline.After(CoordinatorTiming.SaveInterval);
        try
        {
            if (!_storage.IsLoaded)
            {
                _decider.Adopt(await _storage.LoadAsync());
            }

            if ((_decider.Current.Number, _decider.Requests) is var state && state != _saved)
            {
                await _storage.SaveAsync(_decider.Snapshot());
                _saved = state;
            }

            _isStorageFailing = false;
        }
        catch (Exception exception)
        {
            if (!_isStorageFailing)
            {
                instruments.Logger.StorageFailed(exception, Host.Settings.Name);
            }

            _isStorageFailing = true;
        }
    }

    private CacheUnavailableException Misplaced()
    {
        DeactivateOnIdle();
        return new CacheUnavailableException(
            $"The silo that was asked does not host a cache named '{this.GetPrimaryKeyString()}'. Check the name, or try again.");
    }
}
