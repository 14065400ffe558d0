using System.Collections.Immutable;
using Orleans.AdaptiveCache.Expiry;
using Orleans.AdaptiveCache.Policies.Structures;
using static Orleans.AdaptiveCache.Selection.ShadowEvent;

namespace Orleans.AdaptiveCache.Selection;

/// <summary>
/// Chooses the keys that the shadows see, and feeds them in batches. All but <see cref="PlaySealed"/> need the table's lock.
/// </summary>
/// <remarks>
/// Shadows see only keys whose hash is under a threshold, and their capacity is scaled alike (Waldspurger et al., 2017).
/// Sampled events are rare, so one at a time they would find the shadows' code and data gone from the processor's caches.
/// The shadows have a lock of their own, always taken after the table's, so that other threads can write while a batch is played.
/// </remarks>
internal sealed class ShadowRace
{
    // Close to the race's own hit rate over a wide range of sizes, at a fraction of the cost.
    private const string SizingPolicy = "lirs:hir=0.1";

    // Smaller shadows distort policies that reserve a percent or so of their capacity for newcomers. The sizing policy reserves a tenth.
    private const int MinEntriesPerPartition = 128;
    private const int MinSizingEntriesPerPartition = 48;

    // The shadows together take ten times as much for a key as the cache does. They see no more than this share of a small cache's
    // keys, unless they would then hold less than this share of the sample size, or are to estimate capacities.
    private const double SparseRate = 1.0 / 8;

    // Below this rate the shadows cost too little to be worth a rest.
    private const double RestlessRate = 1.0 / 64;
    private const double RateTolerance = 1.5;
    private const int SmallestBatch = 128;
    private const int LargestBatch = 1024;

    private readonly AdaptationOptions _options;
    private readonly CacheClock _clock;
    private readonly Action<string, Exception>? _onFault;
    private readonly (string Policy, double Factor)[] _candidateLineUp;
    private readonly ShadowScores _candidateScores;
    private readonly ShadowScores? _sizingScores;
    private readonly int _fewestEntries;
    private readonly int _mostEntries;
    private readonly double _sizingShare;
    private readonly Lock _shadowGate = new();
    private List<ShadowEvent> _batch = [];
    private List<ShadowEvent> _sealed = [];

    // Created when events are first played, and dropped by a clear or a failure.
    private ShadowSet? _candidates;
    private ShadowSet? _sizing;
    private long _shadowBytes;
    private long _playedRequests;
    private long _requestsAtLastPace;
    private long _capacity = 1;
    private double _rate = 1;
    private uint _threshold = uint.MaxValue;
    private bool _hasExpiringKeys;

    public ShadowRace(
        AdaptationOptions options, int partitionCount, bool runsSizing, CacheClock clock, Action<string, Exception>? onFault = null)
    {
        _options = options;
        _clock = clock;
        _onFault = onFault;
        _candidateLineUp = Array.ConvertAll(options.ResolveCandidates(), policy => (policy, 1.0));
        _candidateScores = new ShadowScores(_candidateLineUp.Length, countsSavings: options.Objective != CacheObjective.Hits);
        _sizingScores = runsSizing ? new ShadowScores(SizingFactors.Length, countsSavings: false) : null;

        var ownShare = options.SampleSize / partitionCount;
        var floor = Math.Min(options.SampleSize, MinEntriesPerPartition);
        _mostEntries = Math.Max(ownShare, floor);
        _fewestEntries = Math.Clamp((int)(ownShare * (runsSizing ? 1 : SparseRate)), floor, _mostEntries);
        _sizingShare = (double)Math.Max(ownShare, MinSizingEntriesPerPartition) / _mostEntries;
    }

    /// <summary>The multiples of the capacity at which one fixed policy is also run, for sizing advice.</summary>
    public static ImmutableArray<double> SizingFactors { get; } = [0.5, 1, 2, 4];

    public ShadowRest Rest { get; } = new();

    public long SampledRequests { get; private set; }

    /// <summary>The highest hash that is sampled; -1 while the shadows rest.</summary>
    public long SampleLimit => Rest.IsResting ? -1 : _threshold;

    /// <summary>Whether the shadows see few enough keys, in epochs that are long enough, to be played on another core.</summary>
    public bool IsSparse => _rate <= SparseRate && SampledEntries >= _mostEntries / RateTolerance;

    /// <summary>How many entries a full shadow holds.</summary>
    public int SampledEntries { get; private set; } = 1;

    public long Bytes => Volatile.Read(ref _shadowBytes) + HeapSize.Of(_batch) + HeapSize.Of(_sealed);

    /// <summary>Counts what has been played so far.</summary>
    public RaceCounts ReadCounts(long requests, long misses)
    {
        lock (_shadowGate)
        {
            var sizingMisses = _sizingScores?.ReadMisses() ?? [];
            return new RaceCounts(requests, misses, _playedRequests, _candidateScores.ReadMisses(), sizingMisses, SampledEntries)
            {
                CandidateSavings = _candidateScores.ReadSavings(),
            };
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

    public void OnHit(uint hash, int weight, uint value)
    {
        SampledRequests++;
        Enqueue(new ShadowEvent(EventKind.Hit, hash, weight, value));
    }

    public void OnMiss(uint hash)
    {
        SampledRequests++;
        Enqueue(new ShadowEvent(EventKind.Miss, hash, Time: _hasExpiringKeys ? _clock.Now : 0));
    }

    public void OnSet(uint hash, int weight, long expiresAt, uint value)
    {
        _hasExpiringKeys |= expiresAt != long.MaxValue;
        Enqueue(new ShadowEvent(EventKind.Set, hash, weight, value, expiresAt));
    }

    public void OnRemove(uint hash) => Enqueue(new ShadowEvent(EventKind.Remove, hash));

    /// <summary>Follows the judging of an epoch. Capacity estimates need every request, so shadows that give them never rest.</summary>
    /// <param name="isSettled">Whether the winner has long been clear.</param>
    public void SetPace(bool isSettled)
    {
        if (isSettled && _sizingScores is null && _rate > RestlessRate)
        {
            Rest.Offer((double)(SampledRequests - _requestsAtLastPace) / SampledEntries, SampledEntries / _rate);
        }
        else
        {
            Rest.Disturb();
        }

        _requestsAtLastPace = SampledRequests;
    }

    public void Clear()
    {
        Flush();
        DropShadows();
        Rest.Disturb();
    }

    /// <summary>Follows a change of the capacity, or a large one of the entries' mean weight.</summary>
    public void Rescale(long capacity, double meanWeight)
    {
        var entries = capacity / meanWeight;
        var rate = Math.Min(1, Math.Clamp(entries * SparseRate, _fewestEntries, _mostEntries) / entries);
        var resamples = capacity != _capacity || rate >= _rate * RateTolerance || rate <= _rate / RateTolerance;
        var sampled = (int)Math.Max(1, Math.Round(entries * (resamples ? rate : _rate)));
        if (resamples)
        {
            Flush();
            Rest.Disturb();
            _capacity = capacity;
            _rate = rate;
            _threshold = (uint)(rate * uint.MaxValue);
        }

        if (resamples || sampled != SampledEntries)
        {
            lock (_shadowGate)
            {
                Play(_sealed);
                SampledEntries = sampled;
                try
                {
                    Fit(resamples);
                }
                catch (Exception exception)
                {
                    Fail(exception);
                }
            }
        }
    }

    public void Verify()
    {
        Flush();
        _candidates?.Verify();
        _sizing?.Verify();
    }

    private void Enqueue(ShadowEvent next)
    {
        _batch.Add(next);
        if (_batch.Count >= Math.Clamp(SampledEntries, SmallestBatch, LargestBatch))
        {
            Flush();
        }
    }

    private void Fit(bool resamples)
    {
        if (resamples)
        {
            _candidates?.Resample(_rate, _capacity);
            _sizing?.Resample(_rate * _sizingShare, _capacity);
            _sizingScores?.MissWeight = 1 / (_rate * _sizingShare);
        }

        _candidates?.Expect(SampledEntries);
    }

    private void Play(List<ShadowEvent> events)
    {
        if (events.Count == 0)
        {
            return;
        }

        try
        {
            var candidates = _candidates ?? CreateShadows();
            foreach (var next in events)
            {
                _playedRequests += next.IsRead ? 1 : 0;
                next.PlayTo(candidates);
                if (next.Hash <= _sizing?.Threshold)
                {
                    next.PlayTo(_sizing);
                }
            }

            Volatile.Write(ref _shadowBytes, candidates.MeasureBytes() + (_sizing?.MeasureBytes() ?? 0));
        }
        catch (Exception exception)
        {
            Fail(exception);
        }

        events.Clear();
    }

    private ShadowSet CreateShadows()
    {
        _candidates = new ShadowSet(_options, _candidateLineUp, _candidateScores, _onFault);
        if (_sizingScores is not null)
        {
            _sizing = new ShadowSet(_options, [.. SizingFactors.Select(factor => (SizingPolicy, factor))], _sizingScores, _onFault);
        }

        Fit(resamples: true);
        return _candidates;
    }

    // The shadows only advise, so when memory runs out they start again and no caller hears of it.
    private void Fail(Exception exception)
    {
        DropShadows();
        _onFault?.Invoke(AdaptationOptions.Adaptive, exception);
    }

    private void DropShadows()
    {
        _candidates = null;
        _sizing = null;
        Volatile.Write(ref _shadowBytes, 0);
    }
}
