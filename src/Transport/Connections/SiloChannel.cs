using Orleans.AdaptiveCache.Direct;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Connections;

/// <summary>
/// Delivers batches to one silo exactly once: a batch is sent again until it is answered, and the silo remembers its reply
/// until the sender's floor passes it (Lee et al., "Implementing Linearizability at Large Scale and Low Latency", SOSP 2015).
/// </summary>
/// <remarks>
/// The first attempt takes a direct connection if one is free, and every other is an Orleans message. After a silence, another
/// silo relays it: once a client's connection to a gateway has closed, Orleans holds back that silo's replies to the client
/// for a minute or more, whichever gateway brought the call.
/// </remarks>
internal sealed class SiloChannel(SiloAddress silo, IGrainFactory grains, LayoutSource layouts, DirectDialer? dialer)
{
    /// <summary>A silo that has just served something is taken to be there for this long.</summary>
    public static readonly TimeSpan Trust = TimeSpan.FromSeconds(1);

    private static readonly TimeSpan ResendAfterSilence = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan ResendAfterFailure = TimeSpan.FromMilliseconds(100);

    private readonly ICacheEndpoint[] _endpoints =
        [.. Enumerable.Range(0, CacheAddresses.EndpointsPerSilo).Select(number => grains.GetGrain<ICacheEndpoint>(CacheAddresses.Endpoint(silo, number)))];

    private readonly DirectRoute? _direct = dialer is null ? null : new(dialer, silo, grains.GetGrain<ICacheEndpoint>(CacheAddresses.Endpoint(silo, 0)));
    private readonly long _sender = Random.Shared.NextInt64();
    private readonly Lock _lock = new();
    private readonly HashSet<long> _open = [];
    private long _next;
    private long _floor;

    private delegate Task<CacheReply> Sender<in T>(ICacheEndpoint endpoint, T message, SiloAddress? relayTo);

    /// <summary>For how long a silo answers after its last partition has gone: enough for a batch sent on trust, and for its relayed copy.</summary>
    public static TimeSpan LeavingSiloStays => Trust + (1.5 * ResendAfterSilence);

    public Deadline TrustedUntil { get; set; }

    public BatchId Open()
    {
        lock (_lock)
        {
            _open.Add(_next);
            return new BatchId(_sender, _next++, _floor);
        }
    }

    public void Close(BatchId batch)
    {
        lock (_lock)
        {
            _open.Remove(batch.Number);
            while (_floor < _next && !_open.Contains(_floor))
            {
                _floor++;
            }
        }
    }

    /// <summary>Returns null if the deadline passed or the silo left the cluster without an answer.</summary>
    public ValueTask<CacheReply?> ExecuteAsync(CacheBatch batch, Deadline deadline, bool mayPoll = false) =>
        CallAsync(static (endpoint, batch, relayTo) => endpoint.ExecuteAsync(batch, relayTo).AsTask(), batch, deadline, sent: _direct?.TrySend(batch, mayPoll));

    /// <inheritdoc cref="ExecuteAsync"/>
    public ValueTask<CacheReply?> CollectAsync(BatchId batch, Deadline deadline) =>
        CallAsync(static (endpoint, batch, relayTo) => endpoint.CollectAsync(batch, relayTo), batch, deadline, sent: null);

    private async ValueTask<CacheReply?> CallAsync<T>(Sender<T> send, T message, Deadline deadline, Task<CacheReply>? sent)
    {
        Task<CacheReply>? earlier = null;
        SiloAddress? relay = null;
        do
        {
            var call = (earlier is null ? sent : null) ?? Send(send, message, relay);

            // The first call may only be slow, and then its answer is the nearest.
            var either = earlier is { IsCompleted: false } ? Task.WhenAny(earlier, call).Unwrap() : earlier = call;
            await ((Task)either.WaitAsync(deadline.Within(ResendAfterSilence))).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            if (either.IsCompletedSuccessfully)
            {
                return either.Result;
            }

            call.Ignore();
            either.Ignore();

            // The refresh may ask the silent silo, and a relay cannot wait for that: a silo that is leaving stays only briefly.
            var refresh = layouts.RefreshAsync();
            relay = relay is null && !either.IsCompleted ? PickRelay() : null;
            if (relay is null)
            {
                var pause = either.IsCompleted ? Task.Delay(ResendAfterFailure) : Task.CompletedTask;
                await Task.WhenAll(pause, refresh).WaitAsync(deadline.Remaining).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            }

            if (earlier.IsCompletedSuccessfully)
            {
                return earlier.Result;
            }
        }
        while (!deadline.HasPassed && layouts.Current!.Silos.Contains(silo));

        return null;
    }

    private SiloAddress? PickRelay() => layouts.Current!.Silos.Where(other => !other.Equals(silo)).Shuffle().FirstOrDefault();

    private Task<CacheReply> Send<T>(Sender<T> send, T message, SiloAddress? relay)
    {
        try
        {
            var number = Random.Shared.Next(_endpoints.Length);
            return relay is null ? send(_endpoints[number], message, null) : send(grains.GetGrain<ICacheEndpoint>(CacheAddresses.Endpoint(relay, number)), message, silo);
        }
        catch (Exception exception)
        {
            return Task.FromException<CacheReply>(exception);
        }
    }
}
