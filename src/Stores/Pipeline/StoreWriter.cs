namespace Orleans.AdaptiveCache.Stores;

/// <summary>Feeds a pipeline's queue to the store. Whatever arrives during one call goes into the next: a group commit.</summary>
/// <remarks>Callers hold the pipeline's lock, except for <see cref="DisposeAsync"/>.</remarks>
internal sealed class StoreWriter(StoreContext context, Lock gate, WriteQueue queue, StepSender sender) : IAsyncDisposable
{
    // A renewal that is dropped costs only an early miss.
    private const int MaxRenewals = 100_000;
    private static readonly TimeSpan RenewalDelay = TimeSpan.FromMilliseconds(250);
    private static readonly TimeSpan FirstPause = TimeSpan.FromMilliseconds(25);
    private static readonly TimeSpan LongestPause = TimeSpan.FromSeconds(1);

    private Dictionary<string, DateTimeOffset> _renewals = [];
    private ITimer? _renewalTimer;
    private bool _renewalsAreDue;
    private TaskCompletionSource? _renewalsSent;
    private bool _isRunning;

    /// <summary>Gets why no more writes are taken, or null while they are.</summary>
    public CacheStoreException? Closed { get; private set; }

    public void Wake()
    {
        if (!_isRunning)
        {
            _isRunning = true;
            Background.Run(RunAsync);
        }
    }

    public void Renew(string key, DateTimeOffset expiresAt)
    {
        if (Closed is not null || _renewals.Count >= MaxRenewals)
        {
            return;
        }

        if (_renewals.Count == 0)
        {
            _renewalTimer ??= context.Time.CreateTimer(_ => OnRenewalsDue(), null, Timeout.InfiniteTimeSpan, Timeout.InfiniteTimeSpan);
            _renewalTimer.Change(RenewalDelay, Timeout.InfiniteTimeSpan);
        }

        _renewals[key] = expiresAt;
    }

    public void ForgetRenewal(string key) => _renewals.Remove(key);

    public Task FlushAsync()
    {
        if (Closed is not null)
        {
            return Task.FromException(Closed);
        }

        if (_renewals.Count > 0)
        {
            _renewalsSent ??= new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
            _renewalsAreDue = true;
            Wake();
        }

        return Task.WhenAll(queue.Drained, _renewalsSent?.Task ?? Task.CompletedTask);
    }

    /// <summary>Drains the queue, and gives up once the store has been failing for the time limit of a call.</summary>
    public async ValueTask DisposeAsync()
    {
        long? failingSince = null;
        while (true)
        {
            Task flush;
            lock (gate)
            {
                flush = FlushAsync();
                if (flush.IsCompleted || (failingSince is { } since && context.Timers.GetElapsedTime(since) >= context.Options.Timeout))
                {
                    GiveUp(
                        new CacheStoreException(CacheStoreFailure.Unavailable, $"Cache '{context.CacheName}' is shutting down."),
                        "shutdown");
                    return;
                }
            }

            var start = context.Timers.GetTimestamp();
            await flush.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            failingSince = flush.IsFaulted ? failingSince ?? start : null;
        }
    }

    /// <summary>Takes no more writes, empties the queue, and fails whoever waits for it.</summary>
    public void Close(CacheStoreException reason)
    {
        Closed ??= reason;
        queue.Reset(reason);
        _renewalTimer?.Dispose();
        EndRenewals();
    }

    private void OnRenewalsDue()
    {
        lock (gate)
        {
            _renewalsAreDue = true;
            Wake();
        }
    }

    private async Task RunAsync()
    {
        var pause = FirstPause;
        while (NextWork() is { } work)
        {
            try
            {
                await work().ConfigureAwait(false);
                pause = FirstPause;
            }
            catch (Exception exception)
            {
                Fail(exception as CacheStoreException ?? new(CacheStoreFailure.Unavailable, exception.Message, exception));
                await Task.Delay(pause, context.Timers).ConfigureAwait(false);
                pause = pause * 2 < LongestPause ? pause * 2 : LongestPause;
            }
        }
    }

    private Func<Task>? NextWork()
    {
        lock (gate)
        {
            if (Closed is null)
            {
                if (_renewalsAreDue && !sender.NeedsClaim)
                {
                    return RenewAsync;
                }

                if (queue.Oldest is { } step)
                {
                    return () => SendAsync(step);
                }

                if (sender.NeedsClaim)
                {
                    return sender.ClaimAsync;
                }
            }

            _isRunning = false;
            return null;
        }
    }

    private async Task SendAsync(WriteStep step)
    {
        await sender.SendAsync(step).ConfigureAwait(false);
        lock (gate)
        {
            if (Closed is null)
            {
                queue.Succeed();
            }
        }
    }

    private async Task RenewAsync()
    {
        Dictionary<string, DateTimeOffset> due;
        lock (gate)
        {
            // A key whose set is still queued has no record to renew yet, so it waits for the next round.
            due = _renewals;
            _renewals = [];
            _renewalsAreDue = false;
            foreach (var (key, expiresAt) in due)
            {
                if (queue.Find(key) is not null && due.Remove(key))
                {
                    Renew(key, expiresAt);
                }
            }
        }

        await sender.RenewAsync(due).ConfigureAwait(false);
        lock (gate)
        {
            if (!_renewalsAreDue)
            {
                EndRenewals();
            }
        }
    }

    private void EndRenewals()
    {
        _renewalsSent?.SetResult();
        _renewalsSent = null;
    }

    private void Fail(CacheStoreException failure)
    {
        lock (gate)
        {
            if (failure.IsFenced)
            {
                GiveUp(failure, "fenced");
            }
            else
            {
                context.Monitor.Dropped(queue.Fail(failure), "store full");
                _renewals.Clear();
                EndRenewals();
            }
        }
    }

    private void GiveUp(CacheStoreException reason, string cause)
    {
        context.Monitor.Dropped(queue.Count, cause);
        Close(reason);
    }
}
