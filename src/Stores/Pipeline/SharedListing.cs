namespace Orleans.AdaptiveCache.Stores;

/// <summary>Lists keys once for all of a host's partitions that invalidate together, each of which then removes its own.</summary>
internal sealed class SharedListing(string cacheName, ICacheStore store, StoreMonitor monitor)
{
    // Listing a whole cache is costly enough to wait for partitions that have a commit to finish first.
    private static readonly TimeSpan GatheringForClear = TimeSpan.FromMilliseconds(50);

    private readonly Lock _gate = new();
    private readonly Dictionary<ValueTuple<string?>, Task<ListedPage>> _gathering = [];

    /// <summary>Joins a listing that has not begun, and so will see every write that has landed.</summary>
    public Task<ListedPage> JoinAsync(string? tag)
    {
        lock (_gate)
        {
            if (!_gathering.TryGetValue(new(tag), out var first))
            {
                first = BeginAsync(tag);
                _gathering[new(tag)] = first;
            }

            return first;
        }
    }

    private async Task<ListedPage> BeginAsync(string? tag)
    {
        await Task.Delay(tag is null ? GatheringForClear : TimeSpan.Zero, monitor.Timers)
            .ConfigureAwait(ConfigureAwaitOptions.ForceYielding);
        lock (_gate)
        {
            _gathering.Remove(new(tag));
        }

        return await FetchAsync(tag, cursor: null).ConfigureAwait(false);
    }

    private async Task<ListedPage> FetchAsync(string? tag, string? cursor)
    {
        var page = await monitor.CallAsync("listing", token => store.ListKeysAsync(cacheName, tag, cursor, token)).ConfigureAwait(false);
        return new ListedPage([.. page.Keys.Distinct()], page.Cursor is null ? null : new(() => FetchAsync(tag, page.Cursor)));
    }

    /// <summary>A link in a chain that the fastest partition extends, and that is collected behind the slowest.</summary>
    internal sealed record ListedPage(string[] Keys, Lazy<Task<ListedPage>>? Next);
}
