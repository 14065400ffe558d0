using System.Collections.Concurrent;

namespace Orleans.AdaptiveCache.Stores;

/// <summary>
/// Runs jobs on a thread of its own, because SQLite blocks. Jobs that arrive before a commit share its transaction,
/// so that many partitions pay for one flush to disk.
/// </summary>
internal sealed class TransactionQueue : IDisposable
{
    private const int MaxJobsPerTransaction = 64;

    private readonly BlockingCollection<SqliteJob> _jobs = [];
    private readonly Func<Func<SqliteSession, object?[]>, object?[]> _transact;
    private readonly Thread _thread;
    private int _isDisposed;

    // A job that was taken from the queue but may not join the open transaction.
    private SqliteJob? _next;

    public TransactionQueue(string threadName, Func<Func<SqliteSession, object?[]>, object?[]> transact)
    {
        _transact = transact;
        _thread = new Thread(Work) { Name = threadName, IsBackground = true };
        _thread.UnsafeStart();
    }

    public Task<T> RunAsync<T>(Func<SqliteSession, T> work, CancellationToken cancellationToken) =>
        RunAsync<T>(new SqliteJob(session => work(session), isAlone: false, cancellationToken));

    /// <summary>Runs a job in a transaction of its own, which no other job can fail.</summary>
    public Task<T> RunAloneAsync<T>(Func<SqliteSession, T> work, CancellationToken cancellationToken) =>
        RunAsync<T>(new SqliteJob(session => work(session), isAlone: true, cancellationToken));

    public void Dispose()
    {
        if (Interlocked.Exchange(ref _isDisposed, 1) == 0)
        {
            _jobs.CompleteAdding();
            _thread.Join();
            _jobs.Dispose();
        }
    }

    private async Task<T> RunAsync<T>(SqliteJob job)
    {
        ObjectDisposedException.ThrowIf(_isDisposed != 0, this);
        _jobs.Add(job);
        return (T)(await job.Task.ConfigureAwait(false))!;
    }

    private void Work()
    {
        while (_next is not null || _jobs.TryTake(out _next, Timeout.Infinite))
        {
            var first = _next;
            _next = null;
            if (first.TryCancel())
            {
                continue;
            }

            List<SqliteJob> group = [first];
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
    private object?[] RunGroup(SqliteSession session, List<SqliteJob> group)
    {
        var results = new List<object?>();
        while (results.Count < group.Count)
        {
            results.Add(group[results.Count].Work(session));
            if (results.Count == group.Count && group.Count < MaxJobsPerTransaction && !group[0].IsAlone
                && TakeCompanion() is { } companion)
            {
                group.Add(companion);
            }
        }

        return [.. results];
    }

    private SqliteJob? TakeCompanion()
    {
        while (_next is null && _jobs.TryTake(out var job))
        {
            if (job.IsAlone)
            {
                _next = job;
            }
            else if (!job.TryCancel())
            {
                return job;
            }
        }

        return null;
    }

    private sealed class SqliteJob(Func<SqliteSession, object?> work, bool isAlone, CancellationToken cancellationToken)
        : TaskCompletionSource<object?>(TaskCreationOptions.RunContinuationsAsynchronously)
    {
        public Func<SqliteSession, object?> Work => work;

        public bool IsAlone => isAlone;

        public bool TryCancel() => cancellationToken.IsCancellationRequested && TrySetCanceled(cancellationToken);
    }
}
