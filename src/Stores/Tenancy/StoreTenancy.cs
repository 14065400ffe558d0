using Microsoft.Extensions.Logging;

namespace Orleans.AdaptiveCache.Stores;

/// <summary>Keeps a second cluster off a cache's records. Two would read each other's entries and fence each other's writes.</summary>
/// <remarks>
/// <list type="number">
/// <item>The store holds one <see cref="Tenant"/> for each cache, which some silo of the running cluster rewrites at every beat.</item>
/// <item>A starting silo reads it. It is refused at once if the entries have another owner.</item>
/// <item>If a stranger wrote it, the silo watches: a record that keeps changing means refusal, and one that stands still a crash.</item>
/// <item>It takes a free record under a fence, so that of two who start together one finds the other's.</item>
/// </list>
/// A store that cannot be reached keeps nobody from starting. A conflict that is found later is logged.
/// </remarks>
internal sealed class StoreTenancy(
    string cacheName, ICacheStore store, CacheStoreOptions options, Applicant self, TimeProvider time, ILogger logger)
{
    private const string Tenants = "adaptive-cache/tenants";

    private static readonly TimeSpan Beat = TimeSpan.FromSeconds(2);
    private static readonly TimeSpan Glance = Beat / 8;

    // When the silo that was writing dies, a peer needs two beats to notice and write in its place. The third is for slow calls.
    private static readonly TimeSpan Lapse = 3 * Beat;

    // Longer than a lapse, so that a cluster which is just stopping, or has just crashed, refuses nobody.
    private static readonly TimeSpan Patience = Lapse + Beat;

    // For the clocks of two machines. A record older than this needs no watching.
    private static readonly TimeSpan Ancient = TimeSpan.FromMinutes(5);

    // Every write needs a fence. This one refuses nobody.
    private static readonly StoreFence Open = new("open", 0);

    private Tenant? _seen;
    private long _seenAt;
    private long? _contestedSince;
    private string? _conflict;

    private enum Standing
    {
        Undecided,
        Admitted,
        Refused,

        /// <summary>The store did not answer.</summary>
        Unchecked,
    }

    /// <summary>Waits until it is clear whose the records are.</summary>
    /// <returns>Null if the silo may start, or why not and what to do about it.</returns>
    public async Task<string?> ApplyAsync(CancellationToken cancellationToken)
    {
        while (true)
        {
            var standing = await TryLookAsync(cancellationToken).ConfigureAwait(false);
            if (standing != Standing.Undecided)
            {
                return standing == Standing.Refused ? _conflict : null;
            }

            await Task.Delay(Glance, time, cancellationToken).ConfigureAwait(false);
        }
    }

    /// <summary>Shows others that this cluster is running, until the token is cancelled.</summary>
    public async Task StayAsync(CancellationToken stopping)
    {
        var wasRefused = false;
        while (true)
        {
            await Task.Delay(Beat, time, stopping).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            if (stopping.IsCancellationRequested)
            {
                return;
            }

            var standing = await TryLookAsync(stopping).ConfigureAwait(false);
            if (standing == Standing.Refused && !wasRefused)
            {
                StoreLog.Contested(logger, _conflict!);
            }

            wasRefused = standing == Standing.Refused || (wasRefused && standing != Standing.Admitted);
        }
    }

    /// <summary>Spares the next cluster the wait for a lapse.</summary>
    public Task LeaveAsync(CancellationToken cancellationToken) => TryAsync(
        async token =>
        {
            if (await ReadAsync(token).ConfigureAwait(false) is { } tenant && tenant.Silo == self.Silo)
            {
                await WriteAsync(Open, tenant with { Silo = null }, token).ConfigureAwait(false);
            }

            return Standing.Undecided;
        },
        cancellationToken);

    // By a random amount, because a store accepts two writers whose tokens are equal.
    private static StoreFence Above(StoreFence fence) => fence with { Token = fence.Token + Random.Shared.Next(1, 1 << 20) };

    private Task<Standing> TryLookAsync(CancellationToken cancellationToken) => TryAsync(LookAsync, cancellationToken);

    private async Task<Standing> TryAsync(Func<CancellationToken, Task<Standing>> work, CancellationToken cancellationToken)
    {
        using var limit = CancellationTokenSource.CreateLinkedTokenSource(cancellationToken);
        limit.CancelAfter(options.Timeout);
        try
        {
            return await work(limit.Token).WaitAsync(limit.Token).ConfigureAwait(false);
        }
        catch (Exception exception)
        {
            StoreLog.TenantUnknown(logger, cacheName, exception);
            return Standing.Unchecked;
        }
    }

    private async Task<Standing> LookAsync(CancellationToken cancellationToken)
    {
        var tenant = await ReadAsync(cancellationToken).ConfigureAwait(false);
        var hasChanged = tenant != _seen;
        if (hasChanged)
        {
            _seen = tenant;
            _seenAt = time.GetTimestamp();
        }

        if (tenant?.Owner is { } owner && !string.IsNullOrEmpty(options.Owner) && owner != options.Owner)
        {
            return Refuse(
                $"The stored entries of cache '{cacheName}' belong to '{owner}', not to '{options.Owner}'.",
                $", or set {DriverSettings.Section}:Owner to '{owner}' if they are meant for it");
        }

        if (tenant is not { Silo: { } silo } || time.GetUtcNow() - tenant.WrittenAt > Ancient)
        {
            return await TakeAsync(tenant, cancellationToken).ConfigureAwait(false);
        }

        if (tenant.Place == self.Place || await self.IsPeerAsync(silo, cancellationToken).ConfigureAwait(false))
        {
            _contestedSince = null;

            // One writer a beat is enough, however many silos there are.
            if (tenant.Place == self.Place || !hasChanged)
            {
                await WriteAsync(Open, SuccessorOf(tenant), cancellationToken).ConfigureAwait(false);
            }

            return Standing.Admitted;
        }

        if (time.GetElapsedTime(_seenAt) >= Lapse)
        {
            return await TakeAsync(tenant, cancellationToken).ConfigureAwait(false);
        }

        _contestedSince ??= time.GetTimestamp();
        return hasChanged && time.GetElapsedTime(_contestedSince.Value) >= Patience
            ? Refuse($"Another cluster, with a silo at {tenant.Place}, keeps cache '{cacheName}' in this store.", ", or stop the other")
            : Standing.Undecided;
    }

    // Raise a fence, read again, write under the fence. Whoever raises it later either reads this write or makes it fail.
    private async Task<Standing> TakeAsync(Tenant? expected, CancellationToken cancellationToken)
    {
        var fence = Above(new StoreFence($"taking-{cacheName}", time.GetUtcNow().UtcTicks));
        while (await store.WriteAsync(Tenants, [fence], [], cancellationToken).ConfigureAwait(false) is { } standing)
        {
            fence = Above(standing);
        }

        if (await ReadAsync(cancellationToken).ConfigureAwait(false) != expected)
        {
            return Standing.Undecided;
        }

        _contestedSince = null;
        return await WriteAsync(fence, SuccessorOf(expected), cancellationToken).ConfigureAwait(false) is null
            ? Standing.Admitted
            : Standing.Undecided;
    }

    private Tenant SuccessorOf(Tenant? tenant) => new(
        Tenant.CurrentFormat, string.IsNullOrEmpty(options.Owner) ? tenant?.Owner : options.Owner, self.Silo, self.Place, time.GetUtcNow());

    private Standing Refuse(string problem, string otherRemedy)
    {
        _conflict = $"{problem} Give this cluster its own {store.IsolationSetting}{otherRemedy}.";
        return Standing.Refused;
    }

    private async Task<Tenant?> ReadAsync(CancellationToken cancellationToken) =>
        Tenant.From((await store.ReadAsync(Tenants, [cacheName], cancellationToken).ConfigureAwait(false))[0]);

    private Task<StoreFence?> WriteAsync(StoreFence fence, Tenant tenant, CancellationToken cancellationToken) =>
        store.WriteAsync(Tenants, [fence], [StoreChange.Set(cacheName, tenant.ToBytes())], cancellationToken);
}
