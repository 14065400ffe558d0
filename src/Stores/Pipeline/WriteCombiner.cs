namespace Orleans.AdaptiveCache.Stores;

/// <summary>Joins the batches of one cache's partitions on this host into one call, which carries the fences of all.</summary>
/// <remarks>Callers spread over many partitions leave each with a batch of two or three, too few to pay for a round trip.</remarks>
internal sealed class WriteCombiner(string cacheName, ICacheStore store, TimeSpan timeout)
{
    // One call can be prepared while the store works on the other.
    private const int MaxInFlight = 2;
    private const int MaxRequestsPerCall = 64;

    private readonly Lock _gate = new();
    private readonly Queue<Request> _waiting = new();
    private int _inFlight;

    /// <inheritdoc cref="ICacheStore.WriteAsync"/>
    public Task<StoreFence?> WriteAsync(StoreFence[] fences, StoreChange[] changes, CancellationToken cancellationToken)
    {
        var request = new Request(fences, changes, cancellationToken);
        lock (_gate)
        {
            _waiting.Enqueue(request);
            if (_inFlight < MaxInFlight)
            {
                _inFlight++;
                Background.Run(RunAsync);
            }
        }

        return request.Task;
    }

    private async Task RunAsync()
    {
        while (NextCall() is { } call)
        {
            await SendAsync(call).ConfigureAwait(false);
        }
    }

    private Call? NextCall()
    {
        lock (_gate)
        {
            var call = new Call();
            while (_waiting.TryPeek(out var request) && (request.TryCancel() || call.TryAdd(request)))
            {
                _waiting.Dequeue();
            }

            _inFlight -= call.Requests.Count == 0 ? 1 : 0;
            return call.Requests.Count == 0 ? null : call;
        }
    }

    private async Task SendAsync(Call call)
    {
        StoreFence? standing;
        try
        {
            using var limit = new CancellationTokenSource(timeout);
            standing = await store.WriteAsync(cacheName, [.. call.Fences.Values], call.Changes, limit.Token).WaitAsync(limit.Token).ConfigureAwait(false);
        }
        catch (Exception exception)
        {
            call.Requests.ForEach(request => request.SetException(exception));
            return;
        }

        // A refusal is the answer to those who hold that fence. The others go again without them.
        var others = new Call();
        foreach (var request in call.Requests)
        {
            if (standing is { } refusal && !Array.Exists(request.Fences, fence => fence.Name == refusal.Name) && call.Fences.ContainsKey(refusal.Name))
            {
                others.TryAdd(request);
            }
            else
            {
                request.SetResult(standing);
            }
        }

        if (others.Requests.Count > 0)
        {
            await SendAsync(others).ConfigureAwait(false);
        }
    }

    private sealed class Request(StoreFence[] fences, StoreChange[] changes, CancellationToken cancellationToken)
        : TaskCompletionSource<StoreFence?>(TaskCreationOptions.RunContinuationsAsynchronously)
    {
        public StoreFence[] Fences => fences;

        public StoreChange[] Changes => changes;

        public bool TryCancel() => cancellationToken.IsCancellationRequested && TrySetCanceled(cancellationToken);
    }

    private sealed class Call
    {
        private long _bytes;

        public List<Request> Requests { get; } = [];

        public Dictionary<string, StoreFence> Fences { get; } = [];

        public List<StoreChange> Changes { get; } = [];

        /// <summary>Refuses a rival for a fence, which must be judged apart and is the only writer that can repeat a key.</summary>
        public bool TryAdd(Request request)
        {
            if (Requests.Count == MaxRequestsPerCall || Changes.Count >= WriteBatch.MaxCount || _bytes >= WriteBatch.MaxBytes
                || Array.Exists(request.Fences, fence => Fences.GetValueOrDefault(fence.Name, fence) != fence))
            {
                return false;
            }

            Requests.Add(request);
            Array.ForEach(request.Fences, fence => Fences[fence.Name] = fence);
            Changes.AddRange(request.Changes);
            _bytes += request.Changes.Sum(change => (long)change.Data.Length);
            return true;
        }
    }
}
