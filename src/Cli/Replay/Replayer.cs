using System.Diagnostics;
using Orleans.AdaptiveCache.Cli.Simulation;
using Orleans.AdaptiveCache.Cli.Traces;

namespace Orleans.AdaptiveCache.Cli.Replay;

/// <summary>Feeds requests to a target in batches, and keeps the score.</summary>
internal sealed class Replayer
{
    private const int MostBatchBytes = 16 << 20;

    private readonly IReplayTarget _target;
    private readonly bool _withSizes;
    private readonly long _switchesBefore;
    private readonly Tally _tally = new();
    private readonly Stopwatch _clock = new();

    private Replayer(IReplayTarget target, bool withSizes, long switchesBefore)
    {
        _target = target;
        _withSizes = withSizes;
        _switchesBefore = switchesBefore;
    }

    /// <summary>Starts the target. Without sizes, the values stored are empty.</summary>
    public static async Task<Replayer> StartAsync(IReplayTarget target, bool withSizes)
    {
        await target.StartAsync();
        return new Replayer(target, withSizes, (await target.GetStatisticsAsync()).SwitchCount);
    }

    public async Task PlayAsync(IEnumerable<TraceRequest> requests, Action<long> onProgress)
    {
        _clock.Start();
        foreach (var batch in Batch(requests))
        {
            foreach (var (hit, request) in (await _target.PlayAsync(batch)).Zip(batch).Where(played => played.Second.IsRead))
            {
                _tally.Add(hit, request.Weight, request.Cost);
            }

            onProgress(_tally.Requests);
        }

        _clock.Stop();
    }

    public async Task<ReplaySummary> SummarizeAsync()
    {
        var statistics = await _target.GetStatisticsAsync();
        var switchCount = Math.Max(0, statistics.SwitchCount - _switchesBefore);
        return new ReplaySummary
        {
            Requests = _tally.Requests,
            Hits = _tally.Hits,
            ByteHitRate = _withSizes ? (double)_tally.HitWeight / _tally.Weight : null,
            MissSeconds = _tally.MissSeconds,
            Switches = switchCount,
            ActivePolicy = statistics.ActivePolicy,
            Size = Capacity.Of(statistics.Capacity, statistics.CapacityUnit),
            Partitions = statistics.Partitions.Count,
            Silos = statistics.Silos.Count,
            Seconds = _clock.Elapsed.TotalSeconds,
            RecentSwitches = [.. statistics.RecentSwitches.OrderBy(change => change.Number).TakeLast((int)switchCount)],
        };
    }

    private IEnumerable<List<TraceRequest>> Batch(IEnumerable<TraceRequest> requests)
    {
        List<TraceRequest> batch = [];
        var bytes = 0L;
        foreach (var request in requests)
        {
            batch.Add(_withSizes ? request : request with { Weight = 0 });
            bytes += request.Weight;
            if (batch.Count == _target.BatchLength || bytes >= MostBatchBytes)
            {
                yield return batch;
                batch = [];
                bytes = 0;
            }
        }

        if (batch.Count > 0)
        {
            yield return batch;
        }
    }
}
