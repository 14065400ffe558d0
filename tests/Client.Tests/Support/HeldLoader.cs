namespace Orleans.AdaptiveCache.Client.Tests;

/// <summary>A loader that runs until the test lets it finish.</summary>
internal sealed class HeldLoader
{
    private readonly TaskCompletionSource<CancellationToken> _started = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly TaskCompletionSource<string> _result = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private int _runs;

    /// <summary>Completes with the token of the first run.</summary>
    public Task<CancellationToken> Started => _started.Task.WaitAsync(CacheCluster.Timeout);

    public int Runs => Volatile.Read(ref _runs);

    public static Func<string, CancellationToken, ValueTask<T>> Returning<T>(T value) => (_, _) => new(value);

    public static ValueTask<string> Failing(string key, CancellationToken token) => throw new IOException("The database is down.");

    public ValueTask<string> LoadAsync(string key, CancellationToken token) => LoadAsync(token);

    public ValueTask<string> LoadAsync(CancellationToken token)
    {
        Interlocked.Increment(ref _runs);
        _started.TrySetResult(token);
        return new(_result.Task.WaitAsync(token));
    }

    public void Finish(string value) => _result.SetResult(value);

    public void Fail(Exception exception) => _result.SetException(exception);
}
