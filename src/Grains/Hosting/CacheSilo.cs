using System.Collections.Frozen;
using Orleans.AdaptiveCache.Backups;
using Orleans.AdaptiveCache.Budgeting;
using Orleans.AdaptiveCache.Ownership;
using Orleans.AdaptiveCache.Peers;
using Orleans.AdaptiveCache.Protocol;
using Orleans.AdaptiveCache.Serving;

namespace Orleans.AdaptiveCache.Hosting;

/// <summary>The caches of this silo: where batches come in, and their place in the silo's life cycle.</summary>
internal sealed class CacheSilo : ILifecycleParticipant<ISiloLifecycle>, IDisposable
{
    private static readonly TimeSpan ManifestPatience = TimeSpan.FromSeconds(3);
    private static readonly TimeSpan GatewayNotice = TimeSpan.FromSeconds(1);

    private readonly FrozenDictionary<string, CacheHost> _hosts;
    private readonly ServingPermit _permit;
    private readonly Succession _succession;
    private readonly MemoryBudget _budget;
    private readonly ReplyLog _replies;
    private readonly CancellationTokenSource _stopping = new();
    private Task _running = Task.CompletedTask;

    public CacheSilo(
        IEnumerable<CacheSettings> caches,
        SiloContext context,
        ServingPermit permit,
        Succession succession,
        MemoryBudget budget,
        ReplyLog replies)
    {
        Context = context;
        _permit = permit;
        _succession = succession;
        _budget = budget;
        _replies = replies;
        _hosts = caches.ToFrozenDictionary(
            cache => cache.Name, cache => new CacheHost(cache, context, permit, succession, budget.Ledger));
        Hosts = [.. _hosts.Values];
        context.Instruments.Observe(Hosts);
    }

    public SiloContext Context { get; }

    public IReadOnlyList<CacheHost> Hosts { get; }

    public bool IsLeaving { get; private set; }

    /// <summary>Whether a health check has ever found it with all of its partitions and copies.</summary>
    public bool HasBeenReady { get; set; }

    /// <summary>Why this silo's settings do not go with another's, if they do not.</summary>
    public string? Conflict => Hosts.Select(host => host.View.Conflict).FirstOrDefault(conflict => conflict is not null);

    public CacheHost? Find(string cacheName) => _hosts.GetValueOrDefault(cacheName);

    public CacheHost HostOf(string cacheName) =>
        Find(cacheName) ?? throw new CacheUnavailableException($"This silo does not host a cache named '{cacheName}'.");

    /// <summary>A silo without a permit may be of a cluster that has been replaced, so no client may give a silo up on its word.</summary>
    public CacheLayout LayoutOf(string cacheName)
    {
        var layout = Context.Topology.LayoutOf(cacheName);
        return _permit.IsValid ? layout : layout with { IsPartial = true };
    }

    /// <summary>
    /// Runs a batch from the network. One that can change anything runs once, however often and by whichever way it comes.
    /// </summary>
    public CacheReply Run(CacheBatch batch)
    {
        var host = Find(batch.CacheName);
        if (host is null || host.Partitions.Length != batch.PartitionCount)
        {
            return new CacheReply(Array.ConvertAll(batch.Operations, _ => CacheResult.Retry));
        }

        // With a store, or behind a write that a copy has yet to confirm, even a lookup can be pending. It is collected from the log.
        var needsNoLog = host.Settings.Store is null && !host.Links.HasUnconfirmed
            && Array.TrueForAll(batch.Operations, operation => operation.IsLookup);
        return new CacheReply(needsNoLog ? host.Execute(batch.Operations) : _replies.RunOnce(batch, host));
    }

    /// <summary>The same, but with the final results if the batch waits only for copies, and those confirm promptly.</summary>
    public ValueTask<CacheReply> RunAsync(CacheBatch batch)
    {
        var reply = Run(batch);
        var isHeld = Find(batch.CacheName) is { Links: { HasCopies: true, ArePrompt: true }, Settings.Store: null }
            && HeldReply.IsWorthHolding(batch.Operations, reply.Results);
        return isHeld ? new(HeldReply.AwaitAsync(reply.Results, _replies.FinishAsync(batch.Id), Context.Clock)) : new(reply);
    }

    public Holdings AnswerSurvey(string cacheName, long viewVersion)
    {
        Context.Topology.CatchUp(viewVersion);
        if (Find(cacheName) is { } host)
        {
            return host.Acquirer.AnswerSurvey();
        }

        var agrees = Context.Topology.Snapshot.Version.Value >= viewVersion && _succession.IsSettled();
        return new Holdings(agrees ? viewVersion : Holdings.ProvesNothing, PartitionCount: 0, [], [], Decision: null);
    }

    public void Participate(ISiloLifecycle lifecycle)
    {
        lifecycle.Subscribe<CacheSilo>(ServiceLifecycleStage.ValidateInitialConnectivity + 1, RefuseConflictsAsync);

        // Stages stop in reverse. At this one the silo has announced that it is leaving, and still takes messages.
        lifecycle.Subscribe<CacheSilo>(
            ServiceLifecycleStage.GrainDeactivation,
            _ => Task.CompletedTask,
            token => Task.Run(() => StopAsync(token), CancellationToken.None));
        lifecycle.Subscribe<CacheSilo>(ServiceLifecycleStage.Active, StartAsync, BeginLeavingAsync);
    }

    /// <summary>The silo has become an active member.</summary>
    public Task StartAsync(CancellationToken cancellationToken)
    {
        var stopping = _stopping.Token;
        Context.Instruments.StartCounters(Hosts);
        _running = Task.WhenAll([
            Task.Run(() => _permit.ConfirmContinuallyAsync(stopping), CancellationToken.None),
            RepeatAsync(Upkeep, stopping),
            .. Hosts.Select(host => RepeatAsync(() => host.Acquirer.AcquireAsync(() => _budget.Divide(Hosts), stopping), stopping)),
        ]);
        return Task.CompletedTask;
    }

    /// <summary>
    /// Orleans is asking clients to use other gateways. They need time for it, because next it deactivates grains, and can drop a
    /// call that arrives just then.
    /// </summary>
    public async Task BeginLeavingAsync(CancellationToken cancellationToken)
    {
        IsLeaving = true;
        if (Hosts.Any(host => host.View.Active.Length > 1))
        {
            await GracePeriod.WaitAsync(GatewayNotice, Context.Clock, cancellationToken);
        }
    }

    /// <summary>The silo has announced that it is leaving. Completes when its partitions have been handed over, or closed.</summary>
    public async Task StopAsync(CancellationToken cancellationToken)
    {
        await Task.WhenAll(Hosts.Select(host => host.Giver.WaitForSuccessorsAsync(cancellationToken)));
        await _stopping.CancelAsync();
        foreach (var host in Hosts)
        {
            host.Keeper.Close();
        }

        var ending = Task.WhenAll([_running, .. Hosts.Select(host => host.Partitions.CloseAsync())]);
        await ending.WaitAsync(cancellationToken).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
    }

    public void Dispose()
    {
        _stopping.Cancel();
        foreach (var host in Hosts)
        {
            host.Keeper.Close();
            host.Partitions.Dispose();
            host.Links.Close(_ => true);
        }
    }

    private async Task RefuseConflictsAsync(CancellationToken cancellationToken)
    {
        // A crashed silo never sends its manifest, so the wait is bounded. Acquisition checks again, for good.
        var deadline = Context.Clock.After(ManifestPatience);
        while (!deadline.HasPassed && Hosts.Any(host => !host.View.IsComplete))
        {
            await Task.Delay(OwnershipTiming.UpkeepInterval / 10, Context.Clock, cancellationToken);
        }

        if (Conflict is { } conflict)
        {
            throw new OrleansConfigurationException(conflict);
        }
    }

    private Task Upkeep()
    {
        // Asked all the time, so that it sees each change of the membership when it comes.
        _succession.IsSettled();
        _replies.ForgetSilentSenders();
        _budget.Divide(Hosts);
        foreach (var host in Hosts)
        {
            host.Upkeep();
        }

        return Task.CompletedTask;
    }

    private Task RepeatAsync(Func<Task> work, CancellationToken stopping) => Task.Run(
        async () =>
        {
            while (!stopping.IsCancellationRequested)
            {
                try
                {
                    await work();
                }
                catch (Exception exception) when (!stopping.IsCancellationRequested)
                {
                    Context.Instruments.Logger.UpkeepFailed(exception);
                }

                await Task.Delay(OwnershipTiming.UpkeepInterval, Context.Clock, stopping)
                    .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            }
        },
        CancellationToken.None);
}
