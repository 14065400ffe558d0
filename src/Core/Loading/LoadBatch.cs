using System.Diagnostics.CodeAnalysis;

namespace Orleans.AdaptiveCache.Loading;

/// <summary>One call of a bulk loader. It is made once every key that was added has either asked to be loaded or passed.</summary>
/// <remarks>Each key has a load of its own that waits for this one, so cycles are found and cancellation adds up as for any load.</remarks>
[SuppressMessage("Design", "CA1001", Justification = "A token source without a timer or a link holds nothing, and loaders keep its token.")]
internal sealed class LoadBatch<TKey, TValue>(BulkLoad<TKey, TValue> call)
    where TKey : notnull
{
    private readonly Lock _gate = new();
    private readonly List<(BatchedKey<TKey, TValue> Key, CancellationToken Token)> _wanted = [];
    private readonly TaskCompletionSource _decided = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly TaskCompletionSource<Dictionary<TKey, TValue>> _loaded = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly CancellationTokenSource _cancellation = new();
    private readonly LoadNode _node = new();
    private LoadBatch<TKey, TValue>? _refreshes;
    private Task? _followed;
    private bool _hasKeys;

    // The batch counts itself until it is run, so that it cannot be complete while keys are still being added.
    private int _undecided = 1;
    private int _abandoned;

    /// <summary>The keys that were hits and are due for a refresh. They have a call of their own, in the background.</summary>
    public LoadBatch<TKey, TValue> Refreshes => LazyInitializer.EnsureInitialized(ref _refreshes, () => new(call));

    public BatchedKey<TKey, TValue> Add(TKey key)
    {
        var added = new BatchedKey<TKey, TValue>(this, key, call.CreateContext());
        _hasKeys = true;
        Interlocked.Increment(ref _undecided);
        return added;
    }

    public void OnDecided()
    {
        if (Interlocked.Decrement(ref _undecided) == 0)
        {
            _decided.SetResult();
        }
    }

    /// <summary>Lets all keys that are being loaded in other processes share one wait, instead of sending a message each.</summary>
    public Task Follow(Func<Task> beginWait)
    {
        lock (_gate)
        {
            return _followed ??= beginWait();
        }
    }

    /// <summary>Puts a key into the call. It waits for the call even if cancelled, since a loaded value must not get lost.</summary>
    public async Task<Dictionary<TKey, TValue>> LoadAsync(BatchedKey<TKey, TValue> key, CancellationToken cancellationToken)
    {
        using var wait = _node.BeginWait();
        lock (_gate)
        {
            if (!key.TryDecide())
            {
                throw new OperationCanceledException("The refresh was given up before its loader was called.");
            }

            _wanted.Add((key, cancellationToken));
        }

        OnDecided();
        return await _loaded.Task.ConfigureAwait(false);
    }

    /// <summary>Ends the adding of keys, and calls the loader with this caller's async locals. Never throws.</summary>
    public async Task RunAsync()
    {
        try
        {
            OnDecided();
            await _decided.Task.ConfigureAwait(false);
            if (_refreshes is { _hasKeys: true })
            {
                _ = Task.Run(_refreshes.RunAsync);
            }

            if (_wanted.Count > 0)
            {
                _loaded.SetResult(await CallLoaderAsync().ConfigureAwait(false));
            }
        }
        catch (Exception exception)
        {
            _loaded.SetException(exception);
        }
    }

    private async Task<Dictionary<TKey, TValue>> CallLoaderAsync()
    {
        var contexts = _wanted.ToDictionary(wanted => wanted.Key.Key, wanted => wanted.Key.Context, call.Comparer);
        var registrations = _wanted.ConvertAll(wanted => wanted.Token.UnsafeRegister(_ => OnAbandoned(), state: null));
        LoadNode.Current = _node;
        try
        {
            var loaded = await call.CallLoaderAsync([.. contexts.Keys], contexts, _cancellation.Token).ConfigureAwait(false);
            return Pick(loaded ?? throw new InvalidOperationException("A bulk loader returned null instead of a dictionary."));
        }
        finally
        {
            _node.End();
            registrations.ForEach(registration => registration.Unregister());
        }
    }

    private void OnAbandoned()
    {
        if (Interlocked.Increment(ref _abandoned) == _wanted.Count && !_node.HasEnded)
        {
            _ = _cancellation.CancelAsync();
        }
    }

    /// <summary>Copies the values that were asked for. A key matches by the loader's dictionary or by the cache's comparer.</summary>
    private Dictionary<TKey, TValue> Pick(IReadOnlyDictionary<TKey, TValue> loaded)
    {
        var values = new Dictionary<TKey, TValue>(_wanted.Count, call.Comparer);
        foreach (var (wanted, _) in _wanted)
        {
            if (loaded.TryGetValue(wanted.Key, out var value))
            {
                values[wanted.Key] = value;
            }
        }

        if (call.Comparer is not null && values.Count < _wanted.Count)
        {
            foreach (var (key, value) in loaded)
            {
                values.TryAdd(key, value);
            }
        }

        return values;
    }
}
