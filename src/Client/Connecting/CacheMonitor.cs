using Microsoft.Extensions.Logging;
using Orleans.AdaptiveCache.Connections;
using Orleans.AdaptiveCache.Diagnostics;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Connecting;

/// <summary>Keeps the <see cref="ClusterStatus"/> of one cache, by asking for its layout until the link is disposed.</summary>
/// <remarks>
/// <list type="number">
/// <item>A round asks, and asks again every quarter second, which takes it through other gateways. One answer means up.</item>
/// <item>A round without an answer means down. It is short if no connection is open, and long if the servers may only be slow.</item>
/// <item>The silence may be that of one gateway to which all calls go, so open connections are then given up.</item>
/// <item>Rounds are counted in attempts and not in time, so a pause of this process is not taken for an outage.</item>
/// </list>
/// A cluster that has lost some of its silos is up: calls for their keys wait for the new owners.
/// </remarks>
internal sealed partial class CacheMonitor
{
    private const int AttemptsWhenClosed = 6;
    private const int AttemptsWhenSilent = 20;
    private const int AttemptsAtStart = 40;

    private static readonly TimeSpan AttemptInterval = TimeSpan.FromMilliseconds(250);
    private static readonly TimeSpan RoundInterval = TimeSpan.FromSeconds(1);

    private readonly HashSet<ClusterFault> _logged = [];
    private readonly ClusterTally _clusters = new();
    private readonly ILogger _logger;

    public CacheMonitor(ClusterLink link, string cacheName, ILogger? logger = null)
    {
        Link = link;
        CacheName = cacheName;
        _logger = new GuardedLogger(logger);
        using var _ = ExecutionContext.SuppressFlow();
        Task.Run(RunAsync).Ignore();
    }

    public ClusterLink Link { get; }

    public string CacheName { get; }

    public ClusterStatus Status { get; } = new();

    [LoggerMessage(10, LogLevel.Information, "Cache '{CacheName}' is connected, at {Target}.")]
    private static partial void LogUp(ILogger logger, string cacheName, ConnectionString target);

    [LoggerMessage(11, LogLevel.Warning, "{Cause} Calls fail at once and loaders run without it, until it is back.")]
    private static partial void LogOutage(ILogger logger, string cause);

    [LoggerMessage(12, LogLevel.Error, "{Cause} Nothing is cached until this is corrected.")]
    private static partial void LogMistake(ILogger logger, string cause);

    private async Task RunAsync()
    {
        while (!Link.Stopping.IsCancellationRequested)
        {
            var round = new Round();
            await RunAsync(round).ConfigureAwait(false);
            if (round.Answer.Task.IsCompleted)
            {
                ReportAnswer(await round.Answer.Task.ConfigureAwait(false));
                await Task.Delay(RoundInterval, Link.Stopping).ConfigureAwait(false);
            }
            else
            {
                var fault = round.Refusal ?? await Link.DiagnoseAsync().ConfigureAwait(false);
                Link.Stopping.ThrowIfCancellationRequested();
                if (Status.IsUp && round.Refusal is null)
                {
                    Link.Reconnect();
                }

                ReportDown(fault);
            }
        }
    }

    private async Task RunAsync(Round round)
    {
        var attempts = 0;
        do
        {
            if (Link.Started.IsCompleted)
            {
                AskAsync(round).Ignore();
            }

            var news = Link.Started.IsCompleted ? round.Answer.Task : Link.Started;
            await ProtocolClock.Real.WaitAsync(news, AttemptInterval, Link.Stopping);
            Link.Stopping.ThrowIfCancellationRequested();
            attempts++;
        }
        while (!round.Answer.Task.IsCompleted && attempts < AttemptsFor(round));
    }

    private int AttemptsFor(Round round)
    {
        if (!Status.Decided.IsCompleted)
        {
            return Link.IsFailingToStart || round.Refusal is { IsMistake: true } ? 1 : AttemptsAtStart;
        }

        return Link.HasOpenConnection && round.Refusal is not { IsMistake: true } ? AttemptsWhenSilent : AttemptsWhenClosed;
    }

    private async Task AskAsync(Round round)
    {
        try
        {
            round.Answer.TrySetResult(await CacheCatalog.GetLayoutAsync(Link.Grains, CacheName).ConfigureAwait(false));
        }
        catch (CacheUnavailableException)
        {
            var names = (await CacheCatalog.GetCachesAsync(Link.Grains).ConfigureAwait(false)).Select(cache => cache.Name).ToList();
            round.Refusal = names.Count == 0 || names.Contains(CacheName)
                ? new ClusterFault(
                    $"The cluster at {Link.Target} answers, but hosts no cache. It is starting or stopping, "
                    + "or its silos do not call AddAdaptiveCache.")
                : new ClusterFault(
                    $"The cluster at {Link.Target} has no cache of that name. Its caches are: {string.Join(", ", names)}.",
                    IsMistake: true);
        }
    }

    private void ReportAnswer(CacheLayout layout)
    {
        if (_clusters.SeesSeveral(layout))
        {
            ReportDown(new ClusterFault(
                $"The servers at {Link.Target} are not one cluster. Give them the same Redis:ConnectionString, or list only one.",
                IsMistake: true));
        }
        else if (!Status.IsUp)
        {
            _logged.Clear();
            Link.Handshakes.Forget();
            LogUp(_logger, CacheName, Link.Target);
            Status.ReportUp(layout);
        }
    }

    private void ReportDown(ClusterFault cause)
    {
        var verdict = cause.IsMistake
            ? $"The connection to cache '{CacheName}' is set up wrongly."
            : $"Cache '{CacheName}' is unreachable.";
        var fault = cause with { Message = $"{verdict} {cause.Message}" };
        if (_logged.Add(fault))
        {
            Action<ILogger, string> log = fault.IsMistake ? LogMistake : LogOutage;
            log(_logger, fault.Message);
        }

        if (fault != Status.Fault)
        {
            Status.ReportDown(fault);
        }
    }

    private sealed class Round
    {
        public volatile ClusterFault? Refusal;

        public TaskCompletionSource<CacheLayout> Answer { get; } = new(TaskCreationOptions.RunContinuationsAsynchronously);
    }
}
