namespace Orleans.AdaptiveCache.Stores;

/// <summary>Joins the batches of one cache's partitions on this host into one call, which carries the fences of all.</summary>
/// <remarks>Callers spread over many partitions leave each with a batch of a few, too few to pay for a round trip.</remarks>
internal sealed class WriteCombiner(string cacheName, ICacheStore store, StoreMonitor monitor)
{
    private const int MaxRequestsPerCall = 64;

    // With two, one call is prepared while the store works on the other. A local store has no round trip to save, and
    // makes larger commits when it is handed each batch at once.
    private readonly int _maxInFlight = store.IsShared ? 2 : MaxRequestsPerCall;
    private readonly Lock _gate = new();
    private readonly Queue<WriteRequest> _waiting = new();
    private int _inFlight;

    /// <summary>Writes as <see cref="ICacheStore.WriteAsync"/> does. The changes are asked for once, at the last moment.</summary>
    public Task<StoreFence?> WriteAsync(StoreFence[] fences, Func<StoreChange[]> changes)
    {
        var request = new WriteRequest(fences, changes);
        lock (_gate)
        {
            _waiting.Enqueue(request);
            if (_inFlight < _maxInFlight)
            {
                _inFlight++;
                Background.Run(RunAsync);
            }
        }

        return request.Task;
    }

    private async Task RunAsync()
    {
        for (var call = new CombinedCall(); TryTake(call); call = new CombinedCall())
        {
            try
            {
                while (call.HasRoom() && TryTake(call))
                {
                    // Measuring the room encodes each request, which must not happen under the lock.
                }

                await SendSparingRemovalsAsync(call.Requests).ConfigureAwait(false);
            }
            catch (Exception exception)
            {
                Fail(call, exception);
            }

            // Lets the callers who were just released join the next call, instead of the one after it.
            await Task.CompletedTask.ConfigureAwait(ConfigureAwaitOptions.ForceYielding);
        }
    }

    /// <summary>Adds the next request to a call. Finding none for an empty call ends the loop that asked.</summary>
    private bool TryTake(CombinedCall call)
    {
        lock (_gate)
        {
            if (_waiting.TryPeek(out var request) && call.TryAdd(request))
            {
                _waiting.Dequeue();
                return true;
            }

            _inFlight -= call.Requests.Count == 0 ? 1 : 0;
            return false;
        }
    }

    // A full store still takes removals, so those that only travelled with another partition's sets go again by themselves.
    private async Task SendSparingRemovalsAsync(List<WriteRequest> requests)
    {
        try
        {
            await SendAsync(requests).ConfigureAwait(false);
        }
        catch (CacheStoreException failure) when (failure.Failure == CacheStoreFailure.Full && requests.Exists(request => request.HasSets))
        {
            requests.RemoveAll(request => request.HasSets && request.TrySetException(failure));
            await SendAsync(requests).ConfigureAwait(false);
        }
    }

    private async Task SendAsync(List<WriteRequest> requests)
    {
        while (requests.Count > 0)
        {
            StoreFence[] fences = [.. requests.SelectMany(request => request.Fences).Distinct()];
            StoreChange[] changes = [.. requests.SelectMany(request => request.Changes)];
            var standing = await monitor.CallAsync("write", token => store.WriteAsync(cacheName, fences, changes, token))
                .ConfigureAwait(false);

            // A refusal is the answer to those who hold that fence. The others go again without them.
            var answered = requests.RemoveAll(request =>
                (standing is null || Array.Exists(request.Fences, fence => fence.Name == standing.Value.Name))
                    && request.TrySetResult(standing));
            if (answered == 0)
            {
                throw new InvalidOperationException("The store refused a write with a fence that it was not given.");
            }
        }
    }

    private void Fail(CombinedCall call, Exception exception)
    {
        if (exception is CacheStoreException { Failure: CacheStoreFailure.Unavailable })
        {
            // Or each would wait out a time limit for every call ahead of it.
            lock (_gate)
            {
                call.Requests.AddRange(_waiting);
                _waiting.Clear();
            }
        }

        call.Requests.ForEach(request => request.SetException(exception));
    }

    // Continuations run inline: each is a pipeline's own loop, which only releases its callers and queues its next batch.
    private sealed class WriteRequest(StoreFence[] fences, Func<StoreChange[]> changes) : TaskCompletionSource<StoreFence?>
    {
        public StoreFence[] Fences => fences;

        public StoreChange[] Changes => field ??= changes();

        public bool HasSets => Array.Exists(Changes, change => change.Kind == StoreChangeKind.Set);
    }

    private sealed class CombinedCall
    {
        private readonly Dictionary<string, long> _tokens = [];
        private int _changes;
        private long _bytes;

        public List<WriteRequest> Requests { get; } = [];

        /// <summary>Counts in the request that was added last, and tells whether another may follow.</summary>
        public bool HasRoom()
        {
            _changes += Requests[^1].Changes.Length;
            _bytes += Requests[^1].Changes.Sum(change => (long)change.Data.Length);
            return Requests.Count < MaxRequestsPerCall && _changes < WriteBatch.MaxCount && _bytes < WriteBatch.MaxBytes;
        }

        /// <summary>Refuses a rival for a fence, which must be judged apart and is the only writer that can repeat a key.</summary>
        public bool TryAdd(WriteRequest request)
        {
            if (Array.Exists(request.Fences, fence => _tokens.GetValueOrDefault(fence.Name, fence.Token) != fence.Token))
            {
                return false;
            }

            Array.ForEach(request.Fences, fence => _tokens[fence.Name] = fence.Token);
            Requests.Add(request);
            return true;
        }
    }
}
