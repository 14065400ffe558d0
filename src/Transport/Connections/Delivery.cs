using System.Runtime.InteropServices;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Connections;

/// <summary>Sees an array of operations through: rounds of one batch per silo, until every operation has a result.</summary>
internal sealed class Delivery(CacheRouter router, CacheOperation[] operations, Deadline deadline, bool mayPoll)
{
    // Small enough that one message does not hold up a connection for long.
    private const int MessageBytes = 8 << 20;

    // A fresh layout replaces what redirects have taught, so they get a few rounds first.
    private const int FruitlessRoundsPerFetch = 4;

    private readonly CacheResult[] _results = new CacheResult[operations.Length];

    // For each write, the silos that were given up without an answer, if any.
    private SiloAddress[]?[]? _lostAt;

    /// <summary>
    /// Returns a result for each operation once all have been accepted or have failed; some may be pending. Never throws:
    /// one bad operation fails alone. There is no limit on the array, which is split as needed and must not change meanwhile.
    /// With <paramref name="mayPoll"/>, this thread has nothing better to do than to watch for a prompt reply.
    /// </summary>
    public static ValueTask<CacheResult[]> SendAsync(CacheRouter router, CacheOperation[] operations, Deadline deadline, bool mayPoll) =>
        new Delivery(router, operations, deadline, mayPoll).RunAsync();

    /// <summary>Runs one operation to its end. Never throws.</summary>
    public static async ValueTask<CacheResult> ExecuteAsync(CacheRouter router, CacheOperation operation, Deadline deadline)
    {
        var results = await SendAsync(router, [operation], deadline, mayPoll: false).ConfigureAwait(false);
        return await results[0].FinalAsync().ConfigureAwait(false);
    }

    private async ValueTask<CacheResult[]> RunAsync()
    {
        CacheLayout first;
        try
        {
            first = router.Layout ?? await router.GetLayoutAsync(deadline).ConfigureAwait(false);
        }
        catch (CacheUnavailableException exception)
        {
            Array.Fill(_results, CacheResult.Failure(ResultStatus.Unavailable, exception.Message));
            return _results;
        }

        var open = Validate(first.Cache);
        for (var fruitless = 0; open > 0; fruitless++)
        {
            var layout = router.Layout!;
            var batches = Group(layout, first.Owners.Length);
            await (batches.Count == 1 ? SendAsync(layout, batches[0]) : SendAllAsync(layout, batches)).ConfigureAwait(false);

            var before = open;
            open = CountOpen();
            fruitless = open < before ? 0 : fruitless;
            if (open > 0 && deadline.HasPassed)
            {
                GiveUp();
                break;
            }

            if (open == before)
            {
                await DeliveryTiming.BackOffAsync(fruitless + 1, deadline).ConfigureAwait(false);
            }

            if ((fruitless + 1) % FruitlessRoundsPerFetch == 0)
            {
                _ = router.FetchLayoutAsync();
            }
        }

        return _results;
    }

    private int Validate(CacheDescription cache)
    {
        var valid = operations.Length;
        for (var i = 0; i < operations.Length; i++)
        {
            if (operations[i].Check(cache) is { } problem)
            {
                _results[i] = CacheResult.Failure(ResultStatus.Invalid, problem);
                valid--;
            }
            else
            {
                _results[i] = CacheResult.Retry;
            }
        }

        return valid;
    }

    private List<SiloShare> Group(CacheLayout layout, int expectedPartitions)
    {
        var batches = new List<SiloShare>(1);
        for (var i = 0; i < operations.Length; i++)
        {
            if (_results[i].Status != ResultStatus.Retry)
            {
                continue;
            }

            if (!operations[i].HasKey && layout.Owners.Length != expectedPartitions)
            {
                _results[i] = CacheResult.Failure(
                    ResultStatus.Unavailable, $"The partition count of cache '{router.CacheName}' has changed. Try again.");
                continue;
            }

            var silo = CacheRouter.OwnerOf(in operations[i], layout);
            if (_lostAt?[i] is { } lost && lost.Contains(silo))
            {
                // It was there after all: a silo of a cluster that has been replaced can give a layout without it.
                _results[i] = Unanswered(mayHaveRun: true);
                continue;
            }

            var batch = Find(batches, silo);
            if (batch is null)
            {
                batch = new SiloShare(silo, new List<int>(Math.Min(operations.Length, CacheLimits.MaxBatchCount)));
                batches.Add(batch);
            }

            // Once a batch is full, all that follows waits for the next round, which keeps the order.
            if (batch.Bytes < MessageBytes && batch.Indexes.Count < CacheLimits.MaxBatchCount)
            {
                batch.Indexes.Add(i);
                batch.Bytes += operations[i].Bytes;
            }
        }

        return batches;
    }

    private static SiloShare? Find(List<SiloShare> batches, SiloAddress silo)
    {
        foreach (var batch in CollectionsMarshal.AsSpan(batches))
        {
            if (ReferenceEquals(batch.Silo, silo) || batch.Silo.Equals(silo))
            {
                return batch;
            }
        }

        return null;
    }

    private Task SendAllAsync(CacheLayout layout, List<SiloShare> batches) =>
        Task.WhenAll(batches.Select(batch => SendAsync(layout, batch)));

    private async Task SendAsync(CacheLayout layout, SiloShare batch)
    {
        var sent = batch.Indexes.Count == operations.Length ? operations : Select(batch.Indexes);
        if (router.ChannelTo(batch.Silo) is not { } channel)
        {
            Accept(layout, batch, router.Local!.Execute(sent));
            return;
        }

        // The layout may be old. Sent to a silo that left long ago, a conditional write would end as unknown; so knock first.
        if (!channel.IsTrusted && Array.Exists(sent, operation => operation.IsConditional))
        {
            var knock = new CacheBatch(router.CacheName, layout.Owners.Length, BatchId.None, []);
            if (await channel.ExecuteAsync(knock, deadline).ConfigureAwait(false) is null)
            {
                return;
            }
        }

        var id = channel.Open();
        var message = new CacheBatch(router.CacheName, layout.Owners.Length, id, sent);
        var reply = await channel.ExecuteAsync(message, deadline, mayPoll).ConfigureAwait(false);
        if (reply is null)
        {
            channel.Close(id);
            batch.Indexes.ForEach(index => _results[index] = Lost(index, batch.Silo));
            return;
        }

        channel.IsTrusted = !reply.Results[0].WasTurnedAway;
        if (Accept(layout, batch, reply.Results) is { } pending)
        {
            var waiters = pending.ConvertAll(
                _ => new TaskCompletionSource<CacheResult>(TaskCreationOptions.RunContinuationsAsynchronously));
            for (var i = 0; i < pending.Count; i++)
            {
                _results[pending[i]] = CacheResult.Pending(waiters[i].Task);
            }

            _ = CollectAsync(channel, id, Select(pending), waiters);
        }
        else
        {
            channel.Close(id);
        }
    }

    /// <summary>Takes in a silo's results, and returns the indexes of those that are pending.</summary>
    private List<int>? Accept(CacheLayout layout, SiloShare batch, CacheResult[] results)
    {
        List<int>? pending = null;
        for (var i = 0; i < results.Length; i++)
        {
            var index = batch.Indexes[i];
            if (results[i].Status == ResultStatus.Moved)
            {
                router.Redirect(operations[index].PartitionIn(layout.Owners.Length), (SiloAddress)results[i].Detail!);
                continue;
            }

            _results[index] = results[i];
            if (results[i].Status == ResultStatus.Pending)
            {
                pending ??= [];
                pending.Add(index);
            }
        }

        return pending;
    }

    private async Task CollectAsync(
        SiloChannel channel, BatchId id, CacheOperation[] pending, List<TaskCompletionSource<CacheResult>> waiters)
    {
        var reply = await channel.CollectAsync(id, deadline).ConfigureAwait(false);
        channel.Close(id);
        var results = reply?.Results.Length == pending.Length ? reply.Results : null;
        for (var i = 0; i < pending.Length; i++)
        {
            // Later writes may have been accepted since, so a write cannot be sent again. Anything else can.
            if (results?[i] is { WasTurnedAway: false } result)
            {
                waiters[i].SetResult(result);
            }
            else if (!deadline.HasPassed && pending[i].IsQuery)
            {
                _ = RepeatAsync(pending[i], waiters[i]);
            }
            else
            {
                waiters[i].SetResult(Unanswered(mayHaveRun: !pending[i].IsRead));
            }
        }
    }

    private async Task RepeatAsync(CacheOperation operation, TaskCompletionSource<CacheResult> waiter) =>
        waiter.SetResult(await ExecuteAsync(router, operation, deadline).ConfigureAwait(false));

    /// <summary>The result of an operation whose silo never answered. All but a conditional write can go to the next owner.</summary>
    private CacheResult Lost(int index, SiloAddress silo)
    {
        // The batches of a round end on different threads.
        var lostAt = LazyInitializer.EnsureInitialized(ref _lostAt, () => new SiloAddress[]?[operations.Length]);
        lostAt[index] = operations[index].IsRead ? null : [.. lostAt[index] ?? [], silo];
        return operations[index].IsConditional ? Unanswered(mayHaveRun: true) : CacheResult.Retry;
    }

    private void GiveUp()
    {
        for (var i = 0; i < _results.Length; i++)
        {
            if (_results[i].Status == ResultStatus.Retry)
            {
                _results[i] = Unanswered(mayHaveRun: _lostAt?[i] is not null);
            }
        }
    }

    private CacheResult Unanswered(bool mayHaveRun) => mayHaveRun
        ? CacheResult.Failure(
            ResultStatus.Unknown, $"Cache '{router.CacheName}' did not answer, so the write may or may not have happened.")
        : CacheResult.Failure(ResultStatus.Unavailable, $"Cache '{router.CacheName}' could not be reached in time.");

    private int CountOpen()
    {
        var open = 0;
        foreach (ref readonly var result in _results.AsSpan())
        {
            open += result.Status == ResultStatus.Retry ? 1 : 0;
        }

        return open;
    }

    private CacheOperation[] Select(List<int> indexes)
    {
        var selected = new CacheOperation[indexes.Count];
        for (var i = 0; i < selected.Length; i++)
        {
            selected[i] = operations[indexes[i]];
        }

        return selected;
    }

    private sealed record SiloShare(SiloAddress Silo, List<int> Indexes)
    {
        public long Bytes { get; set; }
    }
}
