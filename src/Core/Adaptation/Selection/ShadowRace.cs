using System.Collections.Immutable;
using Orleans.AdaptiveCache.Expiry;

namespace Orleans.AdaptiveCache.Selection;

/// <summary>Chooses the keys that the shadows see, and feeds them in batches. All but <see cref="PlaySealed"/> need the store's lock.</summary>
/// <remarks>
/// Shadows see only keys whose hash is under a threshold, and their capacity is scaled alike (Waldspurger et al., 2017).
/// Sampled events are rare, so one at a time they would find the shadows' code and data gone from the processor's caches.
/// The shadows have a lock of their own, always taken after the store's, so that other threads can write while a batch is played.
/// </remarks>
internal sealed class ShadowRace(AdaptationOptions options, int partitionCount, bool runsSizing, CacheClock clock)
{
    // Smaller shadows distort policies that reserve a percent or so of their capacity for newcomers.
    private const int MinEntriesPerPartition = 128;
    private const double RateTolerance = 1.5;
    private const int LargestBatch = 1024;

    private readonly ShadowSet _shadows = new(options, runsSizing);
    private readonly Lock _shadowGate = new();
    private readonly int _targetEntries = Math.Max(options.SampleSize / partitionCount, Math.Min(options.SampleSize, MinEntriesPerPartition));
    private List<Event> _batch = [];
    private List<Event> _sealed = [];
    private long _playedRequests;
    private long _capacity;
    private double _rate = 1;
    private bool _hasExpiringKeys;

    private enum Kind : byte
    {
        Hit,
        Miss,
        Set,
        Remove,
    }

    /// <summary>The multiples of the capacity at which one fixed policy is also run, for sizing advice.</summary>
    public static ImmutableArray<double> SizingFactors { get; } = [0.5, 1, 2, 4];

    public long SampledRequests { get; private set; }

    /// <summary>The highest hash that is sampled.</summary>
    public uint Threshold { get; private set; } = uint.MaxValue;

    /// <summary>Whether the shadows see at most a quarter of the keys, so that they keep up with the store on another core.</summary>
    public bool IsSparse => _rate <= 0.25;

    /// <summary>How many entries a full shadow holds.</summary>
    public int SampledEntries { get; private set; } = 1;

    /// <summary>Counts what has been played so far.</summary>
    public RaceCounts ReadCounts(long requests, long misses)
    {
        lock (_shadowGate)
        {
            var (candidates, sizing) = _shadows.ReadMisses();
            return new RaceCounts(requests, misses, _playedRequests, candidates, sizing, SampledEntries);
        }
    }

    /// <summary>Sets the events so far aside for <see cref="PlaySealed"/>.</summary>
    public void Seal()
    {
        lock (_shadowGate)
        {
            Play(_sealed);
            (_batch, _sealed) = (_sealed, _batch);
        }
    }

    public void PlaySealed()
    {
        lock (_shadowGate)
        {
            Play(_sealed);
        }
    }

    /// <summary>Plays every event so far. Until the next <see cref="Seal"/>, no other thread then touches the shadows.</summary>
    public void Flush()
    {
        Seal();
        PlaySealed();
    }

    public void OnHit(uint hash, int weight)
    {
        SampledRequests++;
        Enqueue(new Event(Kind.Hit, hash, weight));
    }

    public void OnMiss(uint hash)
    {
        SampledRequests++;
        Enqueue(new Event(Kind.Miss, hash, Time: _hasExpiringKeys ? clock.Now : 0));
    }

    public void OnSet(uint hash, int weight, long expiresAt)
    {
        _hasExpiringKeys |= expiresAt != long.MaxValue;
        Enqueue(new Event(Kind.Set, hash, weight, expiresAt));
    }

    public void OnRemove(uint hash) => Enqueue(new Event(Kind.Remove, hash));

    public void Clear()
    {
        Flush();
        _shadows.Clear();
    }

    /// <summary>Follows a change of the capacity, or a large one of the entries' mean weight.</summary>
    public void Rescale(long capacity, double meanWeight)
    {
        var entries = capacity / meanWeight;
        var rate = Math.Min(1, _targetEntries / entries);
        if (capacity != _capacity || rate >= _rate * RateTolerance || rate <= _rate / RateTolerance)
        {
            Flush();
            (_capacity, _rate, Threshold) = (capacity, rate, (uint)(rate * uint.MaxValue));
            _shadows.Resample(Threshold, capacity * rate);
        }

        if ((int)Math.Max(1, Math.Round(entries * _rate)) is var sampled && sampled != SampledEntries)
        {
            lock (_shadowGate)
            {
                Play(_sealed);
                _shadows.Expect(SampledEntries = sampled);
            }
        }
    }

    public void Verify()
    {
        Flush();
        _shadows.Verify();
    }

    private void Enqueue(Event next)
    {
        _batch.Add(next);
        if (_batch.Count == LargestBatch)
        {
            Flush();
        }
    }

    private void Play(List<Event> events)
    {
        foreach (var (kind, hash, weight, time) in events)
        {
            _playedRequests += kind <= Kind.Miss ? 1 : 0;
            switch (kind)
            {
                case Kind.Hit:
                    _shadows.OnHit(hash, weight);
                    break;
                case Kind.Miss:
                    _shadows.OnMiss(hash, now: time);
                    break;
                case Kind.Set:
                    _shadows.OnSet(hash, weight, expiresAt: time);
                    break;
                default:
                    _shadows.OnRemove(hash);
                    break;
            }
        }

        events.Clear();
    }

    private readonly record struct Event(Kind Kind, uint Hash, int Weight = 0, long Time = 0);
}
