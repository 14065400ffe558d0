using System.Collections.Concurrent;

namespace Orleans.AdaptiveCache.Stores;

/// <summary>
/// Runs jobs on a thread of its own, because SQLite blocks. Jobs that arrive before a commit share its transaction,
/// so that many partitions pay for one flush to disk.
/// </summary>
internal sealed class TransactionQueue : IDisposable
{
    private const int MaxJobsPerTransaction = 64;

    private readonly BlockingCollection<Job> _jobs = [];
    private readonly Func<Func<SqliteSession, object?[]>, object?[]> _transact;
    private readonly Thread _thread;
    private int _isDisposed;

    public TransactionQueue(string threadName, Func<Func<SqliteSession, object?[]>, object?[]> transact)
    {
        _transact = transact;
        _thread = new Thread(Work) { Name = threadName, IsBackground = true };
        _thread.UnsafeStart();
    }

    public async Task<T> RunAsync<T>(Func<SqliteSession, T> work, CancellationToken cancellationToken)
    {
        ObjectDisposedException.ThrowIf(_isDisposed != 0, this);
        var job = new Job(session => work(session), cancellationToken);
        _jobs.Add(job, cancellationToken);
        return (T)(await job.Task.ConfigureAwait(false))!;
    }

    public void Dispose()
    {
        if (Interlocked.Exchange(ref _isDisposed, 1) == 0)
        {
            _jobs.CompleteAdding();
            _thread.Join();
            _jobs.Dispose();
        }
    }

    private void Work()
    {
        foreach (var first in _jobs.GetConsumingEnumerable())
        {
            if (first.TryCancel())
            {
                continue;
            }

            List<Job> group = [first];
            try
            {
                var results = _transact(session => RunGroup(session, group));
                for (var i = 0; i < group.Count; i++)
                {
                    group[i].SetResult(results[i]);
                }
            }
            catch (Exception exception)
            {
                group.ForEach(job => job.SetException(exception));
            }
        }
    }

    // The group grows while it runs, up to the moment of the commit.
    private object?[] RunGroup(SqliteSession session, List<Job> group)
    {
        var results = new List<object?>();
        while (results.Count < group.Count)
        {
            results.Add(group[results.Count].Work(session));
            while (results.Count == group.Count && group.Count < MaxJobsPerTransaction && _jobs.TryTake(out var next))
            {
                if (!next.TryCancel())
                {
                    group.Add(next);
                }
            }
        }

        return [.. results];
    }

    private sealed class Job(Func<SqliteSession, object?> work, CancellationToken cancellationToken)
        : TaskCompletionSource<object?>(TaskCreationOptions.RunContinuationsAsynchronously)
    {
        public Func<SqliteSession, object?> Work => work;

        public bool TryCancel() => cancellationToken.IsCancellationRequested && TrySetCanceled(cancellationToken);
    }
}
