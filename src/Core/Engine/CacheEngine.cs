using Orleans.AdaptiveCache.Diagnostics;
using Orleans.AdaptiveCache.Expiry;
using Orleans.AdaptiveCache.Selection;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>Builds the parts of one cache and joins them. Each part knows only those built before it.</summary>
internal sealed class CacheEngine<TKey, TValue>
    where TKey : notnull
{
    public CacheEngine(AdaptiveCacheOptions<TKey, TValue> options)
    {
        var adaptation = options.Adaptation;
        var isWeighted = options.Weigher is not null;
        var random = adaptation.CreateRandom();
        var hasher = new KeyHasher<TKey>(options.Comparer, adaptation.Seed is null ? Random.Shared.NextInt64() : random.NextInt64());
        var hints = new RecordingHints();
        Buffers = new AccessBuffers();
        Log = new CacheLog(options.Logger, options.NameOrDefault);
        Clock = new CacheClock(options.TimeProvider);
        Writes = new(hasher, Clock, options);
        View = new(hasher, new EntryTable<TKey, TValue>(slotCount: 0, isWeighted, options.StaleOnFailure?.Ticks ?? 0));

        var listener = options.OnRemoved is { } callback ? new RemovalListener<TKey, TValue>(callback, View, Log) : null;
        var shadows = adaptation.IsAdaptive
            ? new ShadowRace(adaptation, partitionCount: 1, options.EstimateCapacities, Clock, Log.ExtensionFailed)
            : null;
        Feed = new(View, Buffers, hints, options, shadows, random, Log);
        var editor = new TableEditor<TKey, TValue>(View, Feed, new(View, Feed), listener is not null);
        Gate = new WriteGate<TKey, TValue>(Feed, editor, listener, Log);
        var selector = new PolicySelector(adaptation, options.TimeProvider, Log.ExtensionFailed);
        Steering = new(View, Gate, Feed, editor, Buffers, selector, Log);
        Inspector = new(View, Gate, Feed, editor, Steering, Buffers);

        var sweeper = new ExpirySweeper<TKey, TValue>(View, Gate, Feed, editor, Clock, Log);
        var recorder = new AccessRecorder(Buffers, hints, Gate);
        var inPlace = new InPlaceWriter<TKey, TValue>(View, recorder, Clock, listener);
        var borrower = new BorrowingWriter<TKey, TValue>(View, Feed.Lender, Gate, recorder, listener);
        Writer = new(View, Gate, Feed, editor, inPlace, borrower, sweeper, Steering, Buffers, listener);
        Updater = new(View, Writes, inPlace, Writer, Buffers, Clock);
        Reader = new(View, recorder, Clock, sweeper.FreeIfExpired);
    }

    public ref readonly KeyHasher<TKey> Hasher => ref View.Hasher;

    public CacheLog Log { get; }

    public CacheClock Clock { get; }

    public TableView<TKey, TValue> View { get; }

    public AccessBuffers Buffers { get; }

    public WriteGate<TKey, TValue> Gate { get; }

    public PolicyFeed<TKey, TValue> Feed { get; }

    public TableReader<TKey, TValue> Reader { get; }

    public WriteFactory<TKey, TValue> Writes { get; }

    public TableWriter<TKey, TValue> Writer { get; }

    public ValueUpdater<TKey, TValue> Updater { get; }

    public PolicySteering<TKey, TValue> Steering { get; }

    public CacheInspector<TKey, TValue> Inspector { get; }
}
