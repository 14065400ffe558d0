using Orleans.AdaptiveCache.Diagnostics;
using Orleans.AdaptiveCache.Expiry;
using Orleans.AdaptiveCache.Selection;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>Builds the parts of one cache and joins them. Each part knows only those built before it.</summary>
internal sealed class CacheEngine<TKey, TValue>
    where TKey : notnull
{
    public CacheEngine(AdaptiveCacheOptions<TKey, TValue> options, int? partitionCount = null)
    {
        var adaptation = options.Adaptation;
        var isWeighted = options.Weigher is not null;
        var isPartition = partitionCount is not null;
        var random = adaptation.CreateRandom();
        var hasher = new KeyHasher<TKey>(options.Comparer, adaptation.Seed is null ? Random.Shared.NextInt64() : random.NextInt64());
        var hints = new RecordingHints();
        var buffers = new AccessBuffers(hasOneCaller: isPartition);
        Log = new CacheLog(options.Logger, options.NameOrDefault);
        Clock = new CacheClock(options.TimeProvider);
        Writes = new(hasher, Clock, options);
        View = new(hasher, new EntryTable<TKey, TValue>(slotCount: 0, isWeighted, options.StaleOnFailure?.Ticks ?? 0));

        var listener = options.OnRemoved is { } callback ? new RemovalListener<TKey, TValue>(callback, View, Log) : null;
        var shadows = adaptation.IsAdaptive
            ? new ShadowRace(adaptation, partitionCount ?? 1, options.EstimateCapacities || isPartition, Clock)
            : null;
        Feed = new(View, buffers, hints, options, shadows, random);
        var editor = new TableEditor<TKey, TValue>(View, Feed, new(View, Feed, keepsSlots: isPartition), listener is not null);
        var gate = new WriteGate<TKey, TValue>(Feed, editor, listener, Log);
        var selector = isPartition ? null : new PolicySelector(adaptation, isWeighted, options.TimeProvider);
        Steering = new(View, gate, Feed, editor, buffers, selector, Log);
        Inspector = new(View, gate, Feed, editor, Steering, buffers);

        var sweeper = new ExpirySweeper<TKey, TValue>(View, gate, Feed, editor, Clock, Log);
        var recorder = new AccessRecorder(buffers, hints, gate);
        Writer = new(View, gate, Feed, editor, new(View, recorder, Clock, listener), sweeper, Steering, listener);
        Reader = new(View, recorder, Clock, sweeper.FreeIfExpired);
    }

    public ref readonly KeyHasher<TKey> Hasher => ref View.Hasher;

    public CacheLog Log { get; }

    public CacheClock Clock { get; }

    public TableView<TKey, TValue> View { get; }

    public PolicyFeed<TKey, TValue> Feed { get; }

    public TableReader<TKey, TValue> Reader { get; }

    public WriteFactory<TKey, TValue> Writes { get; }

    public TableWriter<TKey, TValue> Writer { get; }

    public PolicySteering<TKey, TValue> Steering { get; }

    public CacheInspector<TKey, TValue> Inspector { get; }
}
