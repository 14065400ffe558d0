using System.Collections.Concurrent;
using System.Reflection;
using Orleans.AdaptiveCache.Direct;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Client.Tests;

/// <summary>Stands between one cache client and real silos, so that a test can watch and hold its messages.</summary>
internal sealed class Network
{
    private readonly ConcurrentDictionary<string, bool> _watching = new();

    public Network(IGrainFactory grains)
    {
        Grains = DispatchProxy.Create<IGrainFactory, Factory>();
        ((Factory)Grains).Handler = (method, arguments) =>
            method.Invoke(grains, arguments) is var grain && grain is ICacheEndpoint endpoint ? new Endpoint(endpoint, this) : grain;
    }

    public IGrainFactory Grains { get; }

    public Valve Requests { get; } = new();

    public Valve Replies { get; } = new();

    public Valve Invalidations { get; } = new();

    /// <summary>Changes each result on its way back.</summary>
    public Converter<CacheResult, CacheResult> Rewrite { get; set; }

    /// <summary>Each batch once, however often it was sent.</summary>
    public ConcurrentDictionary<BatchId, CacheOperation[]> Batches { get; } = new();

    public ConcurrentQueue<string> Invalidated { get; } = new();

    /// <summary>The silos whose invalidations the client has begun to follow.</summary>
    public int WatchedSilos => _watching.Count;

    public int Sent(OperationKind kind) => Batches.Values.Sum(batch => batch.Count(operation => operation.Kind == kind));

    internal sealed class Valve
    {
        private volatile TaskCompletionSource _closed;
        private int _held;

        public int Held => Volatile.Read(ref _held);

        public void Close()
        {
            _held = 0;
            _closed = new(TaskCreationOptions.RunContinuationsAsynchronously);
        }

        public void Open() => _closed?.TrySetResult();

        public Task PassAsync()
        {
            Interlocked.Increment(ref _held);
            return _closed?.Task ?? Task.CompletedTask;
        }
    }

    [System.Diagnostics.CodeAnalysis.SuppressMessage("Performance", "CA1852", Justification = "DispatchProxy derives from it.")]
    internal class Factory : DispatchProxy
    {
        public Func<MethodInfo, object[], object> Handler { get; set; }

        protected override object Invoke(MethodInfo targetMethod, object[] args) => Handler(targetMethod, args);
    }

    private sealed class Endpoint(ICacheEndpoint inner, Network network) : ICacheEndpoint
    {
        public async ValueTask<CacheReply> ExecuteAsync(CacheBatch batch, SiloAddress relayTo)
        {
            network.Batches[batch.Id] = batch.Operations;
            await network.Requests.PassAsync();
            var reply = await inner.ExecuteAsync(batch, relayTo);
            await network.Replies.PassAsync();
            return network.Rewrite is null ? reply : new CacheReply(Array.ConvertAll(reply.Results, network.Rewrite));
        }

        public Task<CacheReply> CollectAsync(BatchId batch, SiloAddress relayTo) => inner.CollectAsync(batch, relayTo);

        public Task<DirectOffer> OfferDirectAsync() => inner.OfferDirectAsync();

        public Task<CacheLayout> GetLayoutAsync(string cacheName) => inner.GetLayoutAsync(cacheName);

        public async Task<Invalidations> WatchAsync(string cacheName, long position)
        {
            if (position >= 0 && SystemTargetGrainId.TryParse(inner.GetGrainId(), out var target))
            {
                network._watching[target.GetSiloAddress().ToParsableString()] = true;
            }

            var news = await inner.WatchAsync(cacheName, position);
            await network.Invalidations.PassAsync();
            Array.ForEach(news.Keys, network.Invalidated.Enqueue);
            return news;
        }
    }
}
