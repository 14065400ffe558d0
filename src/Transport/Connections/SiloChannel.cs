using Orleans.AdaptiveCache.Direct;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Connections;

/// <summary>
/// Delivers batches to one silo exactly once (Lee et al., "Implementing Linearizability at Large Scale and Low Latency", SOSP 2015).
/// </summary>
/// <remarks>
/// <list type="number">
/// <item><see cref="Open"/> numbers the batch, and adds the floor: the lowest number whose reply this sender still wants.</item>
/// <item>The batch leaves over a direct connection if one is free, and otherwise as an Orleans message.</item>
/// <item>The silo's reply log runs it and keeps the reply. Any further copy gets that reply, and does not run.</item>
/// <item>
/// Without an answer, the same batch is sent again as a message. After a silence another silo relays it: once a client's connection
/// to a gateway has closed, Orleans holds back that silo's replies to the client, whichever gateway brought the call.
/// </item>
/// <item>Results that were pending are collected under the same number, and asked for again in the same way.</item>
/// <item><see cref="Close"/> lets the floor rise. The silo then forgets the reply, and refuses copies that are still on their way.</item>
/// </list>
/// Invariants: a number stands for one batch; the floor never falls, and never passes a batch that is open; and sending ends only
/// with an answer, at the deadline, or when the silo has left the cluster.
/// </remarks>
internal sealed class SiloChannel
{
    private readonly Lock _lock = new();
    private readonly HashSet<long> _open = [];
    private readonly SiloAddress _silo;
    private readonly CacheRouter _router;
    private readonly Random _random;
    private readonly ICacheEndpoint[] _endpoints;
    private readonly DirectPool? _direct;
    private readonly long _sender;
    private long _next;
    private long _floor;
    private long _trustedUntil;

    public SiloChannel(SiloAddress silo, CacheRouter router, DirectDialer? dialer, Random random)
    {
        _silo = silo;
        _router = router;
        _random = random;
        _sender = random.NextInt64();
        _endpoints = [.. Enumerable.Range(0, CacheAddresses.EndpointsPerSilo).Select(number => EndpointOn(silo, number))];
        _direct = dialer is null ? null : new DirectPool(dialer, silo, _endpoints[0]);
        IsTrusted = false;
    }

    private delegate Task<CacheReply> EndpointCall<in T>(ICacheEndpoint endpoint, T message, SiloAddress? relayTo);

    /// <summary>Whether the silo has served something within <see cref="DeliveryTiming.Trust"/>.</summary>
    public bool IsTrusted
    {
        get => _router.Clock.Milliseconds < _trustedUntil;
        set => _trustedUntil = (value ? _router.Clock.After(DeliveryTiming.Trust) : _router.Clock.Expired).Milliseconds;
    }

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

    public void CloseDirect() => _direct?.Close();

    /// <summary>Returns null if the deadline passed or the silo left the cluster without an answer.</summary>
    public ValueTask<CacheReply?> ExecuteAsync(CacheBatch batch, Deadline deadline, bool mayPoll = false) => CallAsync(
        static (endpoint, batch, relayTo) =>
            endpoint.ExecuteAsync(batch, relayTo).AsTask(), batch, deadline, _direct?.TrySend(batch, mayPoll));

    /// <inheritdoc cref="ExecuteAsync"/>
    public ValueTask<CacheReply?> CollectAsync(BatchId batch, Deadline deadline) => CallAsync(
        static (endpoint, batch, relayTo) => endpoint.CollectAsync(batch, relayTo),
        batch,
        deadline,
        _direct?.TrySend(CacheBatch.Collect(batch), mayPoll: false));

    private async ValueTask<CacheReply?> CallAsync<T>(EndpointCall<T> call, T message, Deadline deadline, Task<CacheReply>? sent)
    {
        var clock = _router.Clock;
        SiloAddress? relay = null;

        // The oldest copy that has not failed may only be slow, and then its answer is the nearest.
        var oldest = sent ?? Send(call, message, relay);
        var awaited = oldest;
        while (true)
        {
            await clock.WaitAsync(awaited, deadline.Within(DeliveryTiming.ResendAfterSilence));
            if (awaited.IsCompletedSuccessfully)
            {
                return awaited.Result;
            }

            oldest.Ignore();
            awaited.Ignore();
            var wasRejected = awaited.IsCompleted;

            // The fetch may ask the silent silo, and a relay cannot wait for that: a silo that is leaving stays only briefly.
            var fetch = _router.FetchLayoutAsync();
            relay = relay is null && !wasRejected ? _router.PickRelay(_silo) : null;
            if (relay is null)
            {
                var pause = wasRejected ? clock.DelayAsync(DeliveryTiming.ResendAfterFailure) : Task.CompletedTask;
                await clock.WaitAsync(Task.WhenAll(pause, fetch), deadline.Remaining);
            }

            if (oldest.IsCompletedSuccessfully)
            {
                return oldest.Result;
            }

            if (deadline.HasPassed || _router.HasLeft(_silo))
            {
                return null;
            }

            var copy = Send(call, message, relay);
            copy.Ignore();
            oldest = oldest.IsCompleted ? copy : oldest;
            awaited = oldest == copy ? copy : Task.WhenAny(oldest, copy).Unwrap();
        }
    }

    private Task<CacheReply> Send<T>(EndpointCall<T> call, T message, SiloAddress? relay)
    {
        try
        {
            var number = _random.Next(_endpoints.Length);
            return relay is null ? call(_endpoints[number], message, relayTo: null) : call(EndpointOn(relay, number), message, _silo);
        }
        catch (Exception exception)
        {
            return Task.FromException<CacheReply>(exception);
        }
    }

    private ICacheEndpoint EndpointOn(SiloAddress silo, int number) =>
        _router.Grains.GetGrain<ICacheEndpoint>(CacheAddresses.Endpoint(silo, number));
}
