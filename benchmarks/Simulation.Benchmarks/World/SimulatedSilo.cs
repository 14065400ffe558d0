using System.Collections.Immutable;
using System.Diagnostics.Metrics;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Options;
using Orleans.AdaptiveCache.Budgeting;
using Orleans.AdaptiveCache.Hosting;
using Orleans.AdaptiveCache.Ownership;
using Orleans.AdaptiveCache.Protocol;
using Orleans.AdaptiveCache.Serving;
using Orleans.AdaptiveCache.Stores;
using Orleans.Metadata;

namespace Orleans.AdaptiveCache.Simulation.Benchmarks;

/// <summary>A silo's production classes, put together as <c>AddAdaptiveCache</c> does, and taken through the silo's life cycle.</summary>
internal sealed class SimulatedSilo : Machine, IMeterFactory, ILoggerFactory, ILogger
{
    public const string CacheName = CacheDescription.DefaultName;

    private static readonly TimeSpan ShutdownTimeout = TimeSpan.FromSeconds(60);

    private readonly SimulatedCluster _cluster;
    private readonly List<IDisposable> _owned = [];
    private long _frozenAt;

    public SimulatedSilo(SimulatedCluster cluster, int number, SiloAddress address, int backups)
        : base(cluster.Loop, number, $"silo {number}")
    {
        _cluster = cluster;
        Address = address;
        var setup = cluster.Setup;
        var settings = new CacheSettings(
            CacheName, new FixedOptions<ClusterCacheOptions>(CreateOptions(backups)), setup.HasStore ? OpenStore() : null);
        var options = Options.Create(new CacheSiloOptions { MemoryLimit = 1L << 30, MembershipOutageLimit = setup.OutageLimit });
        var instruments = new CacheInstruments(this, this);
        Membership = new MembershipAgent(cluster, this, Advertise(settings));
        var context = new SiloContext(new Topology(Membership), SimulatedGrains.Of(cluster, this), this, cluster.Random, instruments);

        // Without the fix, a majority keeps a silo serving for good, and the other side does not wait.
        var hasSplitRule = setup.Without != Fix.SplitRule;
        Permit = new ServingPermit(context, new TableWitness(Membership, context), options)
        {
            MajorityGrace = hasSplitRule ? OwnershipTiming.MajorityGrace : TimeSpan.FromDays(1),
        };
        Succession = new Succession(context, Membership, Permit)
        {
            MajorityGrace = hasSplitRule ? OwnershipTiming.MajorityGrace : TimeSpan.Zero,
        };
        Replies = new ReplyLog(instruments, this);
        Caches = new CacheSilo([settings], context, Permit, Succession, new MemoryBudget(options), Replies);
        Host = Caches.HostOf(CacheName);
    }

    public SiloAddress Address { get; }

    public MembershipAgent Membership { get; }

    public ServingPermit Permit { get; }

    public Succession Succession { get; }

    public ReplyLog Replies { get; }

    public CacheSilo Caches { get; }

    public CacheHost Host { get; }

    public bool HasJoined { get; private set; }

    public bool IsLeaving => Caches.IsLeaving;

    public bool HasEnded { get; private set; }

    /// <summary>Whether it stopped with nothing in the way of its hand-overs, so that it may not have lost anything.</summary>
    public bool LeftInPeace { get; private set; }

    /// <summary>When it last woke from a freeze that was longer than a permit.</summary>
    public long LastLongFreeze { get; private set; } = -1;

    private bool HasSuccessor => _cluster.Silos.Exists(other => other is { HasJoined: true, IsLeaving: false, IsDown: false });

    public bool Serves(int partition) => !IsDown && Host.Partitions[partition] is { IsServing: true } && Permit.IsValid;

    public async Task StartAsync()
    {
        await Membership.JoinAsync();
        if (!HasEnded)
        {
            HasJoined = true;
            _cluster.Log($"{this} is active");
            await Caches.StartAsync(CancellationToken.None);
        }
    }

    public async Task StopAsync()
    {
        var began = Milliseconds;
        using var timeout = new CancellationTokenSource(ShutdownTimeout, this);
        await Caches.BeginLeavingAsync(timeout.Token);
        await WaitAsync(Membership.AnnounceAsync(SiloStatus.ShuttingDown), ShutdownTimeout, timeout.Token);
        var hadSuccessor = HasSuccessor;
        await Caches.StopAsync(timeout.Token);
        await WaitAsync(Membership.AnnounceAsync(SiloStatus.Dead), ShutdownTimeout, timeout.Token);
        if (!HasEnded)
        {
            LeftInPeace = _cluster.HasBeenCalmSince(began) && hadSuccessor && HasSuccessor;
            _cluster.Log($"{this} has stopped");
            End();
        }
    }

    public void End()
    {
        HasEnded = true;
        PowerOff();
    }

    public override void Freeze()
    {
        _frozenAt = Milliseconds;
        base.Freeze();
    }

    public override void Thaw(Random random)
    {
        LastLongFreeze = IsFrozen && Milliseconds - _frozenAt > OwnershipTiming.Permit.TotalMilliseconds ? Milliseconds : LastLongFreeze;
        base.Thaw(random);
    }

    public void Dispose()
    {
        Caches.Dispose();
        _owned.ForEach(owned => owned.Dispose());
    }

    Meter IMeterFactory.Create(MeterOptions options) => Own(new Meter(options));

    ILogger ILoggerFactory.CreateLogger(string categoryName) => this;

    void ILoggerFactory.AddProvider(ILoggerProvider provider) => throw new NotSupportedException("The simulation has one log.");

    IDisposable? ILogger.BeginScope<TState>(TState state) => null;

    bool ILogger.IsEnabled(LogLevel logLevel) => true;

    void ILogger.Log<TState>(
        LogLevel logLevel, EventId eventId, TState state, Exception? exception, Func<TState, Exception?, string> formatter)
    {
        _cluster.Log(_cluster.Setup.IsTraced ? $"{this}: {formatter(state, exception)}" : "");
        if (eventId.Name == nameof(Hosting.Log.TookOver) && state is IReadOnlyList<KeyValuePair<string, object?>> fields)
        {
            _cluster.Owners.OnTokenTaken((int)fields.Single(field => field.Key == "Partition").Value!, this);
        }
        else if (eventId.Name is nameof(Hosting.Log.UpkeepFailed) or nameof(Hosting.Log.CopyFailed))
        {
            _cluster.Fail($"The upkeep of {this} threw {exception}");
        }
    }

    private static GrainManifest Advertise(CacheSettings settings)
    {
        var catalog = GrainType.Create(CacheAddresses.CatalogType);
        Dictionary<string, string> properties = [];
        new CacheAdvertiser([settings], Options.Create(new CacheSiloOptions())).Populate(typeof(CacheCatalogGrain), catalog, properties);
        return new GrainManifest(
            ImmutableDictionary<GrainType,
                GrainProperties>.Empty.Add(catalog, new(properties.ToImmutableDictionary(StringComparer.Ordinal))),
            ImmutableDictionary<GrainInterfaceType, GrainInterfaceProperties>.Empty);
    }

    // Nothing is evicted, so that every entry which is missing has been lost.
    private ClusterCacheOptions CreateOptions(int backups) => new()
    {
        PartitionCount = _cluster.Setup.Partitions,
        CapacityUnit = CapacityUnit.Entries,
        Capacity = 64 * _cluster.Setup.Partitions,
        Backups = backups,
        TimeProvider = this,
        Adaptation = { Policy = "lru", Seed = 1 },
    };

    private StoreTier OpenStore()
    {
        var options = new FixedOptions<CacheStoreOptions>(new() { Timeout = ClusterSetup.StoreTimeout });
        var connection = _cluster.Store.ConnectFrom(this, _cluster.Network);
        return Own(new StoreTier(connection, options, new StoreInstruments(this), this, this) { Timers = this });
    }

    private T Own<T>(T owned)
        where T : IDisposable
    {
        _owned.Add(owned);
        return owned;
    }

    private sealed class FixedOptions<T>(T value) : IOptionsMonitor<T>
    {
        public T CurrentValue => value;

        public T Get(string? name) => value;

        public IDisposable? OnChange(Action<T, string?> listener) => null;
    }
}
