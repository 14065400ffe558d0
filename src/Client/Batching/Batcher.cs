using Orleans.AdaptiveCache.Connecting;
using Orleans.AdaptiveCache.Connections;
using Orleans.AdaptiveCache.Diagnostics;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Batching;

/// <summary>Turns concurrent single calls into batches, without a timer.</summary>
/// <remarks>
/// Each silo has a lane with at most one batch in flight. A call to an idle lane leaves at once; calls that arrive
/// meanwhile form the next batch, so batches grow with the load. A partition belongs to one lane, and changes lanes only
/// between two batches of the old one, taking its queued calls along. That keeps the calls of a key in order.
/// </remarks>
internal sealed class Batcher(
    CacheConnection connection, AdaptiveCacheClientOptions options, ClientTelemetry telemetry, ClusterStatus? status)
{
    private readonly CacheRouter _router = connection.Router;
    private readonly Lock _gate = new();
    private volatile SiloLane[] _laneOfPartition = [new(silo: null)];
    private volatile int _busyLanes;

    /// <summary>Whether any batch is in flight.</summary>
    public bool IsBusy => _busyLanes > 0;

    /// <summary>Queues a call before it returns, so that calls run in the order in which they are made. Throws only if cancelled.</summary>
    public ValueTask<CacheResult> ExecuteAsync(in CacheOperation operation, CancellationToken cancellationToken)
    {
        if (status?.Fault is { } fault)
        {
            return new(fault.ToResult());
        }

        // A partition that has just moved into this process may still have earlier calls in a lane.
        if (_router.Local is not null && (!IsBusy || IsLaneIdle(operation.Key!)) && _router.TryExecuteLocal(in operation, out var result))
        {
            return result.Status == ResultStatus.Pending ? new(result.Later.WaitAsync(cancellationToken)) : new(result);
        }

        var call = PendingCall.Create(in operation, Deadline.After(options.Timeout), cancellationToken);
        var wait = call.Result;
        if (!TryQueue(call))
        {
            call.Complete(CacheResult.Failure(
                ResultStatus.Unavailable,
                $"Too many calls are waiting for a silo of cache '{_router.CacheName}': "
                + $"the limits are {options.MaxQueuedCalls} calls and {options.MaxQueuedBytes} bytes."));
        }

        return wait;
    }

    /// <summary>How long the silo of a key has left this client without an answer.</summary>
    public TimeSpan SilenceOf(string key) => IsBusy ? LaneOf(key).Silence : TimeSpan.Zero;

    /// <summary>Ends the calls that have not left yet. A batch in flight runs on, so that no later write can overtake it.</summary>
    public void FailQueued(ClusterFault fault)
    {
        PendingCall[] calls;
        lock (_gate)
        {
            calls = [.. _laneOfPartition.Distinct().SelectMany(lane => lane.TakeAll())];
        }

        ThreadPool.UnsafeQueueUserWorkItem(new Completions(calls, Fail(calls.Length, fault)), preferLocal: false);
    }

    private static CacheResult[] Fail(int count, ClusterFault fault) => [.. Enumerable.Repeat(fault.ToResult(), count)];

    private static SiloLane LaneOf(SiloLane[] lanes, string key) => lanes[CachePartitionMap.IndexOf(key, lanes.Length)];

    private SiloLane LaneOf(string key) => LaneOf(_laneOfPartition, key);

    /// <summary>
    /// Needs no lock. A lane also falls idle by giving its calls to another, so the routes must not have changed meanwhile.
    /// </summary>
    private bool IsLaneIdle(string key)
    {
        var lanes = _laneOfPartition;
        return !LaneOf(lanes, key).IsBusy && lanes == _laneOfPartition;
    }

    private bool TryQueue(PendingCall call)
    {
        // Hash outside the lock; routes hardly ever change.
        var lanes = _laneOfPartition;
        var partition = CachePartitionMap.IndexOf(call.Operation.Key!, lanes.Length);
        lock (_gate)
        {
            var lane = lanes == _laneOfPartition ? lanes[partition] : LaneOf(call.Operation.Key!);
            if (lane.Count >= options.MaxQueuedCalls || lane.Bytes >= options.MaxQueuedBytes)
            {
                return false;
            }

            Add(lane, call);
            return true;
        }
    }

    private void Add(SiloLane lane, PendingCall call)
    {
        lane.Add(call);
        if (!lane.IsBusy)
        {
            lane.IsBusy = true;
            _busyLanes++;

            // A batch is nobody's own, so it must not carry this caller's request context or activity.
            ThreadPool.UnsafeQueueUserWorkItem(
                static state => _ = state.Batcher.RunAsync(state.Lane, wasAnswered: true, ownsThread: true),
                (Batcher: this, Lane: lane),
                preferLocal: true);
        }
    }

    /// <param name="lane">A lane that is marked busy.</param>
    /// <param name="wasAnswered">Whether the silo answered the batch before.</param>
    /// <param name="ownsThread">False while the callers of that batch wait further up this thread's stack.</param>
    private async Task RunAsync(SiloLane lane, bool wasAnswered, bool ownsThread)
    {
        for (var calls = NextBatch(lane, wasAnswered); calls.Length > 0;)
        {
            var sending = SendAsync(calls, mayPoll: ownsThread && calls.Length == 1);
            var isImmediate = sending.IsCompleted;
            var results = await sending.ConfigureAwait(false);
            wasAnswered = results[^1].Status is not (ResultStatus.Unavailable or ResultStatus.Unknown);
            if (isImmediate)
            {
                var completions = new Completions(calls, results);
                calls = NextBatch(lane, wasAnswered);
                if (ownsThread && calls.Length == 0)
                {
                    completions.Execute();
                }
                else
                {
                    ThreadPool.UnsafeQueueUserWorkItem(completions, preferLocal: true);
                }

                continue;
            }

            // Callers tend to call again. Letting some do so first splits them into two even halves, which the client and
            // the silo work on in turn, where sending at once would make many small batches and one large one.
            // While other silos have batches, the client has their replies to work on, so it lets all its callers go first.
            var resumeFirst = _busyLanes > 1 ? calls.Length - 1 : Math.Max(0, (calls.Length - lane.Count) / 2);
            new Completions(calls, results)
            {
                PauseAt = resumeFirst,
                OnPause = () => _ = RunAsync(lane, wasAnswered, ownsThread: false),
            }.Execute();
            return;
        }
    }

    private ValueTask<CacheResult[]> SendAsync(PendingCall[] calls, bool mayPoll)
    {
        var operations = new CacheOperation[calls.Length];
        for (var i = 0; i < calls.Length; i++)
        {
            operations[i] = calls[i].Operation;
        }

        telemetry.RecordBatch(calls.Length);
        return status is { IsUp: false }
            ? SendIfUpAsync(operations, calls[^1].Deadline)
            : Delivery.SendAsync(_router, operations, calls[^1].Deadline, mayPoll);
    }

    private async ValueTask<CacheResult[]> SendIfUpAsync(CacheOperation[] operations, Deadline deadline) =>
        await status!.FindFaultAsync(deadline.Remaining).ConfigureAwait(false) is { } fault
            ? Fail(operations.Length, fault)
            : await Delivery.SendAsync(_router, operations, deadline, mayPoll: false).ConfigureAwait(false);

    private PendingCall[] NextBatch(SiloLane lane, bool wasAnswered)
    {
        lock (_gate)
        {
            if (_router.Layout is { } layout && !ReferenceEquals(layout, lane.Layout))
            {
                Reroute(lane, layout);
            }

            var calls = lane.TakeBatch(wasAnswered);
            if (calls.Length == 0)
            {
                lane.IsBusy = false;
                _busyLanes--;
            }

            return calls;
        }
    }

    /// <summary>Gives away the partitions that have left a lane's silo. The lane has nothing in flight.</summary>
    private void Reroute(SiloLane lane, CacheLayout layout)
    {
        // A copy, so that callers who read without the lock never see a partition's new lane before its calls are there.
        SiloLane[] lanes = [.. _laneOfPartition];
        if (lanes.Length != layout.Owners.Length)
        {
            // Lanes only group calls, and the router says where they go. So a new count can wait until no other lane is at work.
            if (_busyLanes > 1)
            {
                return;
            }

            lanes = [.. Enumerable.Repeat(lane, layout.Owners.Length)];
        }

        var bySilo = lanes.Distinct().Where(other => other.Silo is not null).ToDictionary(other => other.Silo!);
        for (var partition = 0; partition < lanes.Length; partition++)
        {
            if (lanes[partition] == lane)
            {
                var owner = layout.Owners[partition];
                if (!bySilo.TryGetValue(owner, out var ownersLane))
                {
                    ownersLane = new SiloLane(owner);
                    bySilo[owner] = ownersLane;
                }

                lanes[partition] = ownersLane;
            }
        }

        lane.Layout = layout;
        foreach (var call in lane.TakeAll())
        {
            Add(LaneOf(lanes, call.Operation.Key!), call);
        }

        _laneOfPartition = lanes;
    }
}
