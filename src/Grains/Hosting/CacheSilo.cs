using System.Collections.Frozen;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;
using Orleans.AdaptiveCache.Ownership;
using Orleans.AdaptiveCache.Serving;

namespace Orleans.AdaptiveCache.Hosting;

/// <summary>The caches of this silo, and their place in its life cycle.</summary>
internal sealed class CacheSilo : ILifecycleParticipant<ISiloLifecycle>, IDisposable
{
    private static readonly TimeSpan UpkeepInterval = TimeSpan.FromMilliseconds(100);
    private static readonly TimeSpan ManifestPatience = TimeSpan.FromSeconds(3);
    private static readonly TimeSpan GatewayNotice = TimeSpan.FromSeconds(1);

    private readonly FrozenDictionary<string, CacheHost> _hosts;
    private readonly ServingPermit _lease;
    private readonly MemoryBudget _budget;
    private readonly ReplyLog _replies;
    private readonly ILogger _logger;
    private readonly CancellationTokenSource _stopping = new();
    private Task _running = Task.CompletedTask;

    public CacheSilo(IEnumerable<CacheSettings> caches, ServingPermit lease, MemoryBudget budget, ReplyLog replies, CacheInstruments instruments, IServiceProvider services)
    {
        (_lease, _budget, _replies, _logger) = (lease, budget, replies, instruments.Logger);
        _hosts = caches.ToFrozenDictionary(cache => cache.Name, cache => ActivatorUtilities.CreateInstance<CacheHost>(services, cache));
        instruments.Observe(Hosts);
    }

    public IReadOnlyList<CacheHost> Hosts => _hosts.Values;

    public bool IsLeaving { get; private set; }

    public CacheHost? Find(string cacheName) => _hosts.GetValueOrDefault(cacheName);

    public CacheHost HostOf(string cacheName) => Find(cacheName) ?? throw new CacheUnavailableException($"This silo does not host a cache named '{cacheName}'.");

    public void Participate(ISiloLifecycle lifecycle)
    {
        lifecycle.Subscribe<CacheSilo>(ServiceLifecycleStage.ValidateInitialConnectivity + 1, RefuseConflictsAsync);

        // Stages stop in reverse. At this one the silo has announced that it is leaving, and still takes messages.
        lifecycle.Subscribe<CacheSilo>(ServiceLifecycleStage.GrainDeactivation, _ => Task.CompletedTask, token => Task.Run(() => StopAsync(token), CancellationToken.None));
        lifecycle.Subscribe<CacheSilo>(ServiceLifecycleStage.Active, Start, BeginLeavingAsync);
    }

    public void Dispose()
    {
        _stopping.Cancel();
        foreach (var host in Hosts)
        {
            host.Partitions.Dispose();
        }
    }

    private async Task RefuseConflictsAsync(CancellationToken cancellationToken)
    {
        // A crashed silo never sends its manifest, so the wait is bounded. Acquisition checks again, for good.
        var deadline = Connections.Deadline.After(ManifestPatience);
        while (!deadline.HasPassed && Hosts.Any(host => !host.View.IsComplete))
        {
            await Task.Delay(UpkeepInterval / 10, cancellationToken);
        }

        if (Hosts.Select(host => host.View.Conflict).FirstOrDefault(conflict => conflict is not null) is { } conflict)
        {
            throw new OrleansConfigurationException(conflict);
        }
    }

    private Task Start(CancellationToken cancellationToken)
    {
        var token = _stopping.Token;
        _running = Task.WhenAll([
            Task.Run(() => _lease.RenewContinuallyAsync(token), CancellationToken.None),
            RepeatAsync(_replies.ForgetIdleSenders, token),
            RepeatAsync(() => _budget.Divide(Hosts), token),
            .. Hosts.Select(host => RepeatAsync(host.Upkeep, token)),
            .. Hosts.Select(host => RepeatAsync(() => host.Acquirer.AcquireAsync(() => _budget.Divide(Hosts), token), token)),
        ]);
        return Task.CompletedTask;
    }

    // At this stage Orleans asks clients to use other gateways. At the next it deactivates grains, and can drop a call that arrives just then.
    private async Task BeginLeavingAsync(CancellationToken cancellationToken)
    {
        IsLeaving = true;
        if (Hosts.Any(host => host.View.Active.Length > 1))
        {
            await GracePeriod.WaitAsync(GatewayNotice, cancellationToken);
        }
    }

    private async Task StopAsync(CancellationToken cancellationToken)
    {
        await Task.WhenAll(Hosts.Select(host => host.WaitForSuccessorsAsync(cancellationToken)));
        await _stopping.CancelAsync();
        await Task.WhenAll([_running, .. Hosts.Select(host => host.Partitions.CloseAsync())]).WaitAsync(cancellationToken).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
    }

    private Task RepeatAsync(Action work, CancellationToken stopping) => RepeatAsync(
        () =>
        {
            work();
            return Task.CompletedTask;
        },
        stopping);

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
                    _logger.UpkeepFailed(exception);
                }

                await Task.Delay(UpkeepInterval, stopping).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            }
        },
        CancellationToken.None);
}
