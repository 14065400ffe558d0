using Orleans.AdaptiveCache.Stores.Rest;

namespace Orleans.AdaptiveCache.Stores;

/// <summary>The Datastore store. A batch is one or more transactions, each of which reads the fences.</summary>
internal sealed class DatastoreStore(DatastoreOptions options, TimeProvider time, HttpMessageHandler handler) : ICacheStore, IDisposable
{
    // A commit takes 500 mutations, fences among them, and 10 MiB. The emulator takes only 4 MiB.
    private const int MaxMutations = 500;
    private const int MaxBytesPerCommit = 3 << 20;

    // A renewal rewrites an entity whose size is not known until it is read. Those that turn out not to fit wait for another commit.
    private const int AssumedRenewalBytes = 64 << 10;

    private readonly DatastoreClient _client = new(options, handler);

    public bool IsShared => true;

    // An entity takes 1,048,572 bytes, less room for the longest key and the most tags.
    public int MaxRecordBytes => 940_000;

    public string IsolationSetting => $"{DriverSettings.Section}:{nameof(DatastoreOptions.Namespace)}";

    public async Task<IReadOnlyList<StoreRecord?>> ReadAsync(
        string cacheName, IReadOnlyList<string> keys, CancellationToken cancellationToken)
    {
        var entryKeys = keys.Select(new EntityLayout(_client.Partition, cacheName).EntryKey).ToArray();
        var found = await _client.LookUpAsync(entryKeys, cancellationToken).ConfigureAwait(false);
        var now = time.GetUtcNow();
        return Array.ConvertAll(
            entryKeys,
            key => found.TryGetValue(key.Name, out var entity) && !IsExpired(entity, now) ? EntityLayout.RecordOf(entity) : null);
    }

    public async Task<StoreFence?> WriteAsync(
        string cacheName, IReadOnlyList<StoreFence> fences, IReadOnlyList<StoreChange> changes, CancellationToken cancellationToken)
    {
        var layout = new EntityLayout(_client.Partition, cacheName);
        var commits = new Queue<List<StoreChange>>(SplitIntoCommits(changes, MaxMutations - fences.Count));
        while (commits.TryDequeue(out var commit))
        {
            var renewals = commit.Where(change => change.Kind == StoreChangeKind.Renew);
            EntityKey[] keys = [.. fences.Select(layout.FenceKey), .. renewals.Select(change => layout.EntryKey(change.Key))];
            var (standing, postponed) = await _client.TransactAsync(keys, found => Decide(layout, fences, commit, found), cancellationToken)
                .ConfigureAwait(false);
            if (standing is not null)
            {
                return standing;
            }

            if (postponed.Count > 0)
            {
                commits.Enqueue(postponed);
            }
        }

        return null;
    }

    public async Task<StoreKeyPage> ListKeysAsync(string cacheName, string? tag, string? cursor, CancellationToken cancellationToken)
    {
        var filter = new EntityLayout(_client.Partition, cacheName).Having(tag);
        var (keys, next) = await _client.QueryKeysAsync(EntityLayout.EntryKind, filter, cursor, cancellationToken).ConfigureAwait(false);
        var longKeys = await _client.LookUpAsync(Array.FindAll(keys, key => EntityLayout.CacheKeyOf(key) is null), cancellationToken)
            .ConfigureAwait(false);
        return new StoreKeyPage(
            [.. keys.Select(EntityLayout.CacheKeyOf).Concat(longKeys.Values.Select(EntityLayout.CacheKeyOf)).OfType<string>()], next);
    }

    public async Task RemoveExpiredAsync(CancellationToken cancellationToken)
    {
        var now = time.GetUtcNow();
        foreach (var (kind, filter) in EntityLayout.ExpiredAt(now))
        {
            string? cursor = null;
            do
            {
                (var keys, cursor) = await _client.QueryKeysAsync(kind, filter, cursor, cancellationToken).ConfigureAwait(false);
                foreach (var group in keys.GroupBy(key => key.Path[0]))
                {
                    // Read again in the transaction, because a key may have been set since the query.
                    await _client.TransactAsync([.. group], DeleteExpired, cancellationToken).ConfigureAwait(false);
                }
            }
            while (cursor is not null);
        }

        (Mutation[], bool) DeleteExpired(Dictionary<string, Entity> found) =>
            ([.. found.Values.Where(entity => IsExpired(entity, now)).Select(entity => new Mutation(Delete: entity.Key))], true);
    }

    public void Dispose() => _client.Dispose();

    private static bool IsExpired(Entity entity, DateTimeOffset now) => EntityLayout.ExpiryOf(entity) <= now;

    private static IEnumerable<List<StoreChange>> SplitIntoCommits(IReadOnlyList<StoreChange> changes, int maxChanges)
    {
        const int BytesPerKeyChar = 6;
        const int BytesPerTag = 256;

        var commit = new List<StoreChange>();
        var bytes = 0;
        foreach (var change in changes)
        {
            var size = change.Kind == StoreChangeKind.Renew
                ? AssumedRenewalBytes
                : change.Data.Length + (BytesPerKeyChar * change.Key.Length) + (BytesPerTag * change.Tags.Count);
            if (commit.Count == maxChanges || bytes + size > MaxBytesPerCommit)
            {
                yield return commit;
                commit = [];
                bytes = 0;
            }

            commit.Add(change);
            bytes += size;
        }

        yield return commit;
    }

    private (Mutation[] Mutations, CommitOutcome Outcome) Decide(
        EntityLayout layout, IReadOnlyList<StoreFence> fences, List<StoreChange> changes, Dictionary<string, Entity> found)
    {
        var now = time.GetUtcNow();
        var mutations = new List<Mutation>();
        foreach (var fence in fences)
        {
            var stored = found.GetValueOrDefault(layout.FenceKey(fence).Name);
            var token = stored is null ? -1 : EntityLayout.TokenOf(stored);
            if (token > fence.Token)
            {
                return ([], new(fence with { Token = token }, []));
            }

            // Kept for twice as long as promised and seldom rewritten, because partitions that only read a fence do not conflict.
            if (token < fence.Token || IsExpired(stored!, now + StoreFence.Retention))
            {
                mutations.Add(new Mutation(layout.Fence(fence, now + (2 * StoreFence.Retention))));
            }
        }

        var postponed = new List<StoreChange>();
        var bytes = changes.Sum(change => change.Data.Length);
        foreach (var change in changes)
        {
            var key = layout.EntryKey(change.Key);
            if (change.Kind != StoreChangeKind.Renew)
            {
                mutations.Add(change.Kind == StoreChangeKind.Set ? new Mutation(layout.Entry(change)) : new Mutation(Delete: key));
            }
            else if (found.TryGetValue(key.Name, out var entity) && !IsExpired(entity, now)
                && EntityLayout.ExpiryOf(entity) < change.ExpiresAt)
            {
                bytes += EntityLayout.RecordOf(entity).Data.Length;
                if (bytes > MaxBytesPerCommit && mutations.Count > 0)
                {
                    postponed.Add(change);
                }
                else
                {
                    mutations.Add(new Mutation(EntityLayout.Expiring(entity, change.ExpiresAt!.Value)));
                }
            }
        }

        return ([.. mutations], new(Standing: null, postponed));
    }

    /// <summary>The stored fence that refused a commit, if one did, and the renewals for which it had no room.</summary>
    private sealed record CommitOutcome(StoreFence? Standing, List<StoreChange> Postponed);
}
