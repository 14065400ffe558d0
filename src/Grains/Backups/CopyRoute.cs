using Orleans.AdaptiveCache.Connections;
using Orleans.AdaptiveCache.Direct;
using Orleans.AdaptiveCache.Hosting;
using Orleans.AdaptiveCache.Peers;

namespace Orleans.AdaptiveCache.Backups;

/// <summary>Gets one message at a time to the silo that keeps some copies, and sends it again until it is answered.</summary>
/// <remarks>
/// It goes over a direct connection if one is open, and otherwise as an Orleans message. After a silence another silo relays it. So a
/// backup that any silo can reach stays current, and one that none can is declared dead.
/// </remarks>
internal sealed class CopyRoute(SiloAddress silo, SiloContext context)
{
    private const long NotSent = long.MaxValue;

    private volatile CopyConnection? _direct;
    private volatile bool _isClosed;
    private Task _dialing = Task.CompletedTask;
    private CopyMessage? _message;
    private Task<CopyReceipt>? _answer;
    private long _sentAt = NotSent;
    private SiloAddress? _relay;
    private Deadline _relayUntil = context.Clock.Expired;

    public bool IsClosed => _isClosed;

    /// <summary>Whether the last delivery has used an Orleans message, which may be serialized at any later time.</summary>
    public bool HasSentMessage { get; private set; }

    /// <summary>For how long the message that is out has had no answer. Any thread may ask.</summary>
    public TimeSpan Silence => TimeSpan.FromMilliseconds(Math.Max(0, context.Clock.Milliseconds - Volatile.Read(ref _sentAt)));

    /// <summary>Sends a message. <see cref="DeliverAsync"/> must follow.</summary>
    public void Start(CopyMessage message)
    {
        Volatile.Write(ref _sentAt, context.Clock.Milliseconds);
        HasSentMessage = false;
        _relay = _relay is null || _relayUntil.HasPassed ? null : _relay;
        _message = message;
        _answer = (_relay is null ? TrySendDirectly(message) : null) ?? Send(message);
    }

    /// <inheritdoc cref="CopyConnection.Watch"/>
    public void Watch(TimeSpan limit) => _direct?.Watch(limit);

    /// <summary>Sees to it that the message which has been started is answered.</summary>
    /// <returns>The copies that the silo does not have; null if the route was closed first.</returns>
    public ValueTask<Guid[]?> DeliverAsync()
    {
        var message = _message!;
        _message = null;
        _direct?.LeaveToThread();
        if (AnswerOf(_answer!) is not { } missing)
        {
            return AwaitAnswerAsync(message, _answer!);
        }

        Volatile.Write(ref _sentAt, NotSent);
        return new(missing);
    }

    /// <summary>Any thread may call it.</summary>
    public void Close()
    {
        _isClosed = true;
        _direct?.Dispose();
    }

    private static Guid[]? AnswerOf(Task<CopyReceipt> call) => call.IsCompletedSuccessfully ? call.Result.Missing : null;

    // A large message may only be slow, and then the oldest answer is the nearest.
    private async ValueTask<Guid[]?> AwaitAnswerAsync(CopyMessage message, Task<CopyReceipt> oldest)
    {
        var clock = context.Clock;
        var latest = oldest;
        while (!_isClosed)
        {
            var resend = clock.After(DeliveryTiming.ResendAfterSilence);
            await clock.WaitAsync(oldest == latest ? latest : Task.WhenAny(oldest, latest), resend.Remaining);
            if ((AnswerOf(oldest) ?? AnswerOf(latest)) is { } missing)
            {
                Volatile.Write(ref _sentAt, NotSent);
                return missing;
            }

            oldest.Ignore();
            var wasHeard = latest.IsCompletedSuccessfully;
            await clock.DelayAsync(resend.Within(DeliveryTiming.ResendAfterFailure)).ConfigureAwait(false);
            _relay = wasHeard ? _relay : _relay is null ? PickRelay() : null;
            _relayUntil = clock.After(BackupTiming.RelayKept);
            latest = Send(message);
            oldest = oldest.IsCompleted && AnswerOf(oldest) is null ? latest : oldest;
        }

        return null;
    }

    private Task<CopyReceipt>? TrySendDirectly(CopyMessage message)
    {
        if (_direct is { IsClosed: false } direct)
        {
            return direct.TrySend(message);
        }

        if (_dialing.IsCompleted && context.CopyPort is { IsUsable: true } port)
        {
            _dialing = Task.Run(() => DialAsync(port));
        }

        return null;
    }

    private async Task DialAsync(CopyPort port)
    {
        try
        {
            _direct = await port.DialAsync(context, silo).ConfigureAwait(false);
            if (_direct is not null)
            {
                context.Instruments.Logger.CopyConnectionOpened(silo);
            }
        }
        catch (Exception exception)
        {
            context.Instruments.Logger.CopyConnectionFailed(silo, exception.Message);
        }

        if (_isClosed)
        {
            _direct?.Dispose();
        }

        await context.Clock.DelayAsync(_direct is { IsClosed: false } ? DirectPool.FirstPause : BackupTiming.RedialPause);
    }

    private Task<CopyReceipt> Send(CopyMessage message)
    {
        HasSentMessage = true;
        var relayTo = _relay is null ? null : silo;
        var answer = context.CallAsync(_relay ?? silo, peer => peer.CopyAsync(message, relayTo));
        answer.Ignore();
        return answer;
    }

    private SiloAddress? PickRelay()
    {
        var others = Array.FindAll(context.Topology.ListPeers(), other => !other.Equals(silo));
        return others.Length == 0 ? null : others[context.Random.Next(others.Length)];
    }
}
