namespace Orleans.AdaptiveCache.Loading;

/// <summary>The load under one lease, as the callers in this process who wait for it see it. It may run in another process.</summary>
internal sealed class SharedLoad(long lease) : LoadNode
{
    /// <summary>Stands for the lease of a load that runs without the cluster.</summary>
    public const long NoLease = 0;

    private readonly TaskCompletionSource<byte[]?> _outcome = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private volatile bool _runsHere;

    public long Lease => lease;

    public bool RunsHere { get => _runsHere; set => _runsHere = value; }

    /// <summary>The stored form of the value, the loader's exception, or null if the waiters should ask the partition again.</summary>
    public Task<byte[]?> Outcome => _outcome.Task;

    public void Succeed(byte[] value) => _outcome.TrySetResult(value);

    public void Lapse() => _outcome.TrySetResult(null);

    public void Fail(Exception exception)
    {
        _outcome.TrySetException(exception);
        Outcome.Ignore();
    }
}
