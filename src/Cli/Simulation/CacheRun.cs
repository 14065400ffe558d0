using Orleans.AdaptiveCache.Cli.Traces;

namespace Orleans.AdaptiveCache.Cli.Simulation;

/// <summary>The production cache with one policy and one capacity, driven as callers drive it.</summary>
internal sealed class CacheRun : IDisposable
{
    private const int MostSwitchMarks = 1000;

    private readonly string _policy;
    private readonly Capacity _capacity;
    private readonly AdaptiveCache<ulong, int> _cache;
    private readonly Tally _tally = new();
    private readonly List<SwitchMark> _switches = [];
    private string _activePolicy;

    public CacheRun(string policy, Capacity capacity, Simulator settings)
    {
        var options = new AdaptiveCacheOptions<ulong, int>
        {
            Capacity = capacity.Amount,
            Weigher = capacity.IsBytes ? static (_, size) => size : null,
            Adaptation = { Policy = policy, Seed = settings.Seed },
        };
        settings.Configure?.Invoke(options.Adaptation);
        _cache = new AdaptiveCache<ulong, int>(options);
        _policy = policy;
        _capacity = capacity;
        _activePolicy = _cache.ActivePolicy;
    }

    public void Play(ReadOnlySpan<TraceRequest> requests)
    {
        foreach (var request in requests)
        {
            Play(request);
            if (_switches.Count < MostSwitchMarks && _cache.ActivePolicy != _activePolicy)
            {
                MarkSwitch();
            }
        }
    }

    public SimulationResult GetResult() => new(_policy, _capacity, _tally, _cache.GetAdaptation().SwitchCount, _switches);

    public void Dispose() => _cache.Dispose();

    private void Play(TraceRequest request)
    {
        if (request.IsRemoval)
        {
            _cache.Remove(request.Key);
            return;
        }

        var hit = request.IsRead && _cache.TryGet(request.Key, out _);
        if (!hit && request.Operation != TraceOperation.Lookup)
        {
            _ = request.StatedCost is { } cost
                ? _cache.Set(request.Key, request.Weight, expiration: default, cost)
                : _cache.Set(request.Key, request.Weight);
        }

        if (request.IsRead)
        {
            _tally.Add(hit, request.Weight, request.Cost);
        }
    }

    private void MarkSwitch()
    {
        var latest = _cache.GetAdaptation().RecentSwitches.MaxBy(change => change.Number);
        _switches.Add(new SwitchMark(_tally.Requests, _activePolicy, _cache.ActivePolicy, latest?.Reason ?? ""));
        _activePolicy = _cache.ActivePolicy;
    }
}
