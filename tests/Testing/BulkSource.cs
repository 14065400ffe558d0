using System.Collections.Concurrent;

namespace Orleans.AdaptiveCache.Testing;

/// <summary>A bulk loader that records its calls, and that a test can hold. It has every key except those that begin with "no".</summary>
public sealed class BulkSource(string name, bool isHeld = false)
{
    private readonly TaskCompletionSource _released = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly TaskCompletionSource<CancellationToken> _started = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly ConcurrentQueue<string> _calls = new();

    /// <summary>Gets the keys of each call, sorted and joined by spaces.</summary>
    public IReadOnlyList<string> Calls => [.. _calls];

    /// <summary>Gets a task that completes with the token of the first call.</summary>
    public Task<CancellationToken> Started => _started.Task.WaitAsync(TimeSpan.FromSeconds(90));

    /// <summary>Writes a result as "a=first b=second", in the order of its keys.</summary>
    public static string Show(IReadOnlyDictionary<string, string> values) =>
        string.Join(' ', values.Select(pair => $"{pair.Key}={pair.Value}").Order(StringComparer.Ordinal));

    public async ValueTask<IReadOnlyDictionary<string, string>> LoadAsync(IReadOnlyList<string> keys, CancellationToken token)
    {
        _calls.Enqueue(string.Join(' ', keys.Order(StringComparer.Ordinal)));
        _started.TrySetResult(token);
        if (isHeld)
        {
            await _released.Task.WaitAsync(token);
        }

        return keys.Where(key => !key.StartsWith("no", StringComparison.Ordinal)).ToDictionary(key => key, _ => name);
    }

    public void Release() => _released.SetResult();

    public void Fail() => _released.SetException(new IOException("The database is down."));
}
