using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Abstractions;
using Microsoft.Extensions.Options;
using Orleans.AdaptiveCache.Connections;
using Orleans.AdaptiveCache.Direct;
using Orleans.Configuration;
using Orleans.Serialization.Configuration;

namespace Orleans.AdaptiveCache.Connecting;

/// <summary>An Orleans client of its own for one connection string, which starts in the background and never gives up.</summary>
/// <remarks>
/// <list type="number">
/// <item>It has its own container, so it shares no setting, filter or serializer with an Orleans client or silo of the application.</item>
/// <item>It waits until its <see cref="IGatewaySource"/> has gateways, and then tries them until one admits it.</item>
/// <item>From then on Orleans reconnects whenever there is a call to send. A <see cref="CacheMonitor"/> sees to it that there is.</item>
/// </list>
/// No grain may be called before <see cref="Started"/>. Orleans' own log is dropped: in an outage it has several stack traces a
/// second, and <see cref="DiagnoseAsync"/> gives the cause.
/// </remarks>
internal sealed class ClusterLink : IAsyncDisposable
{
    public static readonly TimeSpan GatewayRefresh = TimeSpan.FromSeconds(5);

    // A gateway of another cluster may hang up before it has said which, so one that hangs up is tried again before a verdict.
    private const int StartsAfterHangUp = 4;

    private static readonly TimeSpan RetryDelay = TimeSpan.FromMilliseconds(500);
    private static readonly TimeSpan LongestStop = TimeSpan.FromSeconds(2);

    private readonly CancellationTokenSource _stopping = new();
    private readonly TaskCompletionSource _started = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly Task _starting;
    private readonly GatewayObserver _gateways;
    private readonly IGatewaySource _source;
    private readonly ServiceProvider _services;
    private int _failedStarts;

    /// <exception cref="ArgumentException">The TLS files cannot be used.</exception>
    public ClusterLink(ConnectionString target, ILoggerFactory? loggers = null)
    {
        Target = target;
        Handshakes = new HandshakeFaults(target);
        _gateways = new GatewayObserver(OnConnectionEnded);
        _source = target.Servers is null ? new RedisMembership(target) : new ServerList(target.Servers);
        var services = new ServiceCollection();
        services.AddSingleton((loggers ?? NullLoggerFactory.Instance).CreateLogger<DirectDialer>());
        services.AddOrleansClient(Configure);
        DirectDialer.Register(services);
        _services = services.BuildServiceProvider();
        Grains = _services.GetRequiredService<IClusterClient>();

        // The link is nobody's own, so it must not carry this caller's request context or activity.
        using var _ = ExecutionContext.SuppressFlow();
        _starting = Task.Run(StartAsync);
        _starting.Ignore();
    }

    public ConnectionString Target { get; }

    public IClusterClient Grains { get; }

    public HandshakeFaults Handshakes { get; }

    /// <summary>Completes when the cluster has admitted the client.</summary>
    public Task Started => _started.Task;

    /// <summary>Whether it has tried to start, and has yet to succeed.</summary>
    public bool IsFailingToStart =>
        !Started.IsCompleted && Volatile.Read(ref _failedStarts) >= (Handshakes.Recent is { IsMistake: false } ? StartsAfterHangUp : 1);

    public bool HasOpenConnection => _gateways.OpenConnections > 0;

    public CancellationToken Stopping => _stopping.Token;

    /// <summary>Gives the likeliest reason why the cluster does not answer.</summary>
    public async Task<ClusterFault> DiagnoseAsync()
    {
        if (Handshakes.Recent is { } fault)
        {
            return fault;
        }

        if (HasOpenConnection)
        {
            return new ClusterFault(Started.IsCompleted
                ? $"The cluster at {Target} has stopped answering."
                : $"A connection to {Target} is open, but no gateway answers on it. Check that this is the server's own address "
                    + "and its gateway port.");
        }

        var asking = _source.FindFaultAsync();
        await ProtocolClock.Real.WaitAsync(asking, RetryDelay, Stopping);
        return (asking.IsCompleted ? await asking.ConfigureAwait(false) : null) ?? new ClusterFault($"Nothing answers at {Target}.");
    }

    /// <summary>Has Orleans choose its gateways anew. It keeps to one for as long as the connection is open, however silent.</summary>
    public void Reconnect() => _gateways.AbortAll();

    public async ValueTask DisposeAsync()
    {
        await _stopping.CancelAsync().ConfigureAwait(false);

        // A cluster that is down must not hold up the application's exit.
        var stop = StopAsync();
        stop.Ignore();
        await ProtocolClock.Real.WaitAsync(stop, LongestStop);
    }

    private void Configure(IClientBuilder client)
    {
        client.UseConnectionRetryFilter((_, _) => PauseAsync())
            .Configure<ClusterOptions>(options => options.ClusterId = Target.ClusterId ?? ClusterOptions.DefaultClusterId)
            .Configure<GatewayOptions>(options => options.GatewayListRefreshPeriod = GatewayRefresh)
            .Configure<ConnectionOptions>(options => options.ConnectionRetryDelay = RetryDelay / 2)
            .Configure<ClientConnectionOptions>(_gateways.Observe)

            // The application's grain interfaces are found too, but not the serializers that it has set up for them.
            .Configure<TypeManifestOptions>(options => options.EnableConfigurationAnalysis = false);
        _source.Configure(client);
        ClientTls.Configure(client, Target, Handshakes);
    }

    private async Task StartAsync()
    {
        // Asked first, because Orleans would create a membership table for a mistyped cluster id.
        while (await _source.FindFaultAsync().WaitAsync(Stopping).ConfigureAwait(false) is not null)
        {
            await PauseAsync().ConfigureAwait(false);
        }

        await ((IHostedService)Grains).StartAsync(Stopping).ConfigureAwait(false);
        _started.SetResult();
    }

    private async Task<bool> PauseAsync()
    {
        Interlocked.Increment(ref _failedStarts);
        await Task.Delay(RetryDelay, Stopping).ConfigureAwait(false);
        return true;
    }

    private void OnConnectionEnded(Exception? failure)
    {
        var cluster = _services.GetRequiredService<IOptions<ClusterOptions>>().Value;
        if (HandshakeFaults.FindClusterId(failure) is not { } id)
        {
            // Once the settings have worked, this is only a server that is stopping or frozen.
            if (!Started.IsCompleted)
            {
                Handshakes.NoteHangUp();
            }
        }
        else if (Target is { Servers: not null, ClusterId: null } && !Started.IsCompleted)
        {
            // A string that names servers and no cluster id means whichever cluster they are first found in.
            cluster.ClusterId = id;
            Handshakes.Forget();
            Volatile.Write(ref _failedStarts, -1);
        }
        else if (id != cluster.ClusterId)
        {
            Handshakes.NoteClusterId(id, cluster.ClusterId);
        }
    }

    private async Task StopAsync()
    {
        try
        {
            await _starting.ConfigureAwait(false);
            await ((IHostedService)Grains).StopAsync(CancellationToken.None).ConfigureAwait(false);
        }
        finally
        {
            await _services.DisposeAsync().ConfigureAwait(false);
            await _source.DisposeAsync().ConfigureAwait(false);
        }
    }
}
