namespace Orleans.AdaptiveCache.Stores;

/// <summary>Turns steps into fenced calls to the store, one at a time.</summary>
internal sealed class StepSender(StoreContext context, Lock gate, FenceTokens tokens, Func<string, bool> owns)
{
    public bool NeedsClaim => tokens.NeedsClaim;

    public Task SendAsync(WriteStep step) =>
        step is WriteBatch batch ? WriteAsync(() => Encode(batch)) : InvalidateAsync(((Invalidation)step).Tag);

    public async Task RenewAsync(Dictionary<string, DateTimeOffset> renewals)
    {
        foreach (var chunk in renewals.Chunk(WriteBatch.MaxCount))
        {
            var changes = Array.ConvertAll(chunk, renewal => StoreChange.Renew(renewal.Key, RecordFormat.KeepUntil(renewal.Value)));
            await WriteAsync(() => changes).ConfigureAwait(false);
        }
    }

    public Task ClaimAsync() => WriteAsync(() => []);

    private StoreChange[] Encode(WriteBatch batch)
    {
        lock (gate)
        {
            batch.IsInFlight = true;
        }

        var now = context.Time.GetUtcNow();
        return [.. batch.Writes.Values.Select(write => write.Entry is { } entry && !entry.IsExpiredAt(now)
            ? StoreChange.Set(
                write.Key, RecordFormat.Encode(write.Key, entry, context.Options), RecordFormat.KeepUntil(entry), Distinct(entry.Tags))
            : StoreChange.Remove(write.Key))];

        static string[] Distinct(string[] tags) => tags.Length < 2 ? tags : [.. tags.Distinct()];
    }

    private async Task InvalidateAsync(string? tag)
    {
        for (var next = context.Listing.JoinAsync(tag); next is not null;)
        {
            var page = await next.ConfigureAwait(false);
            foreach (var keys in page.Keys.Where(owns).Chunk(WriteBatch.MaxCount))
            {
                await WriteAsync(() => Array.ConvertAll(keys, StoreChange.Remove)).ConfigureAwait(false);
            }

            next = page.Next?.Value;
        }
    }

    private async Task WriteAsync(Func<StoreChange[]> changes)
    {
        while (await TryWriteAsync(changes).ConfigureAwait(false) is { } standing)
        {
            if (!tokens.TryOutbid(standing))
            {
                context.Monitor.Fault(CacheStoreFailure.Fenced);
                throw new CacheStoreException(
                    CacheStoreFailure.Fenced,
                    $"A later owner has taken over this partition of cache '{context.CacheName}', so the store refused the write.");
            }
        }

        tokens.Accepted();
    }

    private async Task<StoreFence?> TryWriteAsync(Func<StoreChange[]> changes)
    {
        try
        {
            return await context.Combiner.WriteAsync(tokens.Fences, changes).ConfigureAwait(false);
        }
        catch (CacheStoreException failure) when (failure.Failure == CacheStoreFailure.Unavailable)
        {
            tokens.Abandoned();
            throw;
        }
    }
}
