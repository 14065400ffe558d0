using System.Runtime.InteropServices;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Connections;

/// <summary>One call of <see cref="CacheConnection.SendAsync"/>: rounds of one batch per silo, until every operation has a result.</summary>
internal sealed class Delivery(CacheConnection connection, CacheOperation[] operations, Deadline deadline, bool mayPoll)
{
    // Small enough that one message does not hold up a connection for long.
    private const int MessageBytes = 8 << 20;

    // The default status is Retry, which is what every operation starts as.
    private readonly CacheResult[] _results = new CacheResult[operations.Length];
    private bool[]? _mayHaveRun;

    public async ValueTask<CacheResult[]> RunAsync()
    {
        CacheLayout first;
        try
        {
            first = connection.Layout ?? await connection.GetLayoutAsync(deadline.Remaining).ConfigureAwait(false);
        }
        catch (CacheUnavailableException exception)
        {
            Array.Fill(_results, CacheResult.Failure(ResultStatus.Unavailable, exception.Message));
            return _results;
        }

        var open = Validate(first.Cache);
        for (var fruitless = 0; open > 0; fruitless++)
        {
            var layout = connection.Layout!;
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
                await CacheConnection.Backoff(fruitless + 1, deadline).ConfigureAwait(false);
            }

            // A fresh layout replaces what redirects have taught, so give them a few rounds first.
            if (fruitless % 4 == 3)
            {
                _ = connection.Layouts.RefreshAsync();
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
        }

        return valid;
    }

    private List<Batch> Group(CacheLayout layout, int expectedPartitions)
    {
        var batches = new List<Batch>(1);
        for (var i = 0; i < operations.Length; i++)
        {
            if (_results[i].Status != ResultStatus.Retry)
            {
                continue;
            }

            if (!operations[i].HasKey && layout.Owners.Length != expectedPartitions)
            {
                _results[i] = CacheResult.Failure(ResultStatus.Unavailable, $"The partition count of cache '{connection.CacheName}' has changed. Try again.");
                continue;
            }

            var silo = layout.Silos.Length == 1 ? layout.Silos[0] : layout.Owners[operations[i].PartitionIn(layout.Owners.Length)];
            var batch = Find(batches, silo);
            if (batch is null)
            {
                batches.Add(batch = new Batch(silo, new List<int>(Math.Min(operations.Length, CacheLimits.MaxBatchCount))));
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

    private static Batch? Find(List<Batch> batches, SiloAddress silo)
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

    private Task SendAllAsync(CacheLayout layout, List<Batch> batches) => Task.WhenAll(batches.Select(batch => SendAsync(layout, batch)));

    private async Task SendAsync(CacheLayout layout, Batch batch)
    {
        var sent = batch.Indexes.Count == operations.Length ? operations : Select(batch.Indexes);
        if (connection.Local is { } local && local.Silo.Equals(batch.Silo))
        {
            Accept(layout, batch, local.Execute(sent));
            return;
        }

        var channel = connection.ChannelTo(batch.Silo);

        // The layout may be old. Sent to a silo that left long ago, a conditional write would end as unknown.
        if (channel.TrustedUntil.HasPassed && Array.Exists(sent, operation => operation.IsConditional)
            && await channel.ExecuteAsync(new CacheBatch(connection.CacheName, layout.Owners.Length, default, []), deadline).ConfigureAwait(false) is null)
        {
            return;
        }

        var id = channel.Open();
        var reply = await channel.ExecuteAsync(new CacheBatch(connection.CacheName, layout.Owners.Length, id, sent), deadline, mayPoll).ConfigureAwait(false);
        if (reply is null)
        {
            channel.Close(id);
            batch.Indexes.ForEach(index => _results[index] = Lost(index));
            return;
        }

        channel.TrustedUntil = reply.Results[0].Status > ResultStatus.Moved ? Deadline.After(SiloChannel.Trust) : default;
        if (Accept(layout, batch, reply.Results) is { } pending)
        {
            var waiters = pending.ConvertAll(_ => new TaskCompletionSource<CacheResult>(TaskCreationOptions.RunContinuationsAsynchronously));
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
    private List<int>? Accept(CacheLayout layout, Batch batch, CacheResult[] results)
    {
        List<int>? pending = null;
        for (var i = 0; i < results.Length; i++)
        {
            var index = batch.Indexes[i];
            if (results[i].Status == ResultStatus.Moved)
            {
                connection.Layouts.Redirect(operations[index].PartitionIn(layout.Owners.Length), (SiloAddress)results[i].Detail!);
                continue;
            }

            _results[index] = results[i];
            if (results[i].Status == ResultStatus.Pending)
            {
                (pending ??= []).Add(index);
            }
        }

        return pending;
    }

    private async Task CollectAsync(SiloChannel channel, BatchId id, CacheOperation[] pending, List<TaskCompletionSource<CacheResult>> waiters)
    {
        var reply = await channel.CollectAsync(id, deadline).ConfigureAwait(false);
        channel.Close(id);
        var results = reply?.Results.Length == pending.Length ? reply.Results : null;
        for (var i = 0; i < pending.Length; i++)
        {
            // Later writes may have been accepted since, so a write cannot be sent again. Anything else can.
            if (results?[i] is { Status: > ResultStatus.Moved } result)
            {
                waiters[i].SetResult(result);
            }
            else if (!deadline.HasPassed && (pending[i].IsRead || pending[i].Kind == OperationKind.GetOrLease))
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
        waiter.SetResult(await connection.ExecuteAsync(operation, deadline.Remaining).ConfigureAwait(false));

    private CacheResult Lost(int index)
    {
        LazyInitializer.EnsureInitialized(ref _mayHaveRun, () => new bool[operations.Length])[index] = !operations[index].IsRead;
        return operations[index].IsConditional ? Unanswered(mayHaveRun: true) : default;
    }

    private void GiveUp()
    {
        for (var i = 0; i < _results.Length; i++)
        {
            if (_results[i].Status == ResultStatus.Retry)
            {
                _results[i] = Unanswered(_mayHaveRun?[i] ?? false);
            }
        }
    }

    private CacheResult Unanswered(bool mayHaveRun) => mayHaveRun
        ? CacheResult.Failure(ResultStatus.Unknown, $"Cache '{connection.CacheName}' did not answer, so the write may or may not have happened.")
        : CacheResult.Failure(ResultStatus.Unavailable, $"Cache '{connection.CacheName}' could not be reached in time.");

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

    private sealed record Batch(SiloAddress Silo, List<int> Indexes)
    {
        public long Bytes { get; set; }
    }
}
