using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Client.Tests;

/// <summary>Counts what a client sends to the cache as Orleans messages. A direct connection's batches are not among them.</summary>
internal sealed class MessageCounter : IOutgoingGrainCallFilter
{
    private int _batches;
    private int _offers;

    public int Batches => Volatile.Read(ref _batches);

    /// <summary>How many requests for a direct connection have been answered.</summary>
    public int Offers => Volatile.Read(ref _offers);

    public async Task Invoke(IOutgoingGrainCallContext context)
    {
        var isBatch = context.MethodName is nameof(ICacheEndpoint.ExecuteAsync) or nameof(ICacheEndpoint.CollectAsync);
        Interlocked.Add(ref _batches, isBatch ? 1 : 0);
        try
        {
            await context.Invoke();
        }
        finally
        {
            Interlocked.Add(ref _offers, context.MethodName == nameof(ICacheEndpoint.OfferDirectAsync) ? 1 : 0);
        }
    }

    public Task WaitUntilDirectAsync(AdaptiveCacheClient cache) => RepeatUntilDirectAsync(() => cache.ContainsAsync("probe").AsTask());

    /// <summary>
    /// Repeats calls until they need no message. One try is not enough: on a busy machine, a slow batch is sent again as one.
    /// </summary>
    public Task RepeatUntilDirectAsync(Func<Task> calls) => Eventually.HoldsAsync(async () =>
    {
        var before = Batches;
        await calls();
        return Batches == before;
    });
}
