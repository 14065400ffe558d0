using Orleans.AdaptiveCache.Policies;
using Orleans.AdaptiveCache.Selection;
using Orleans.AdaptiveCache.Switching;

namespace Orleans.AdaptiveCache.Engine;

// Closes epochs, carries out switches, and reports on both. In a partition the coordinator has the selector instead.
internal sealed partial class TableWriter<TKey, TValue>
{
    private const int ShortestEpoch = 64;
    private const int EpochsPerShadowCapacity = 4;

    private readonly PolicySelector? _selector;
    private RaceCounts _countsAtEpochStart = new(0, 0, 0, [], [], 0);
    private long _epochEnd = ShortestEpoch;
    private bool _wasContended;

    public string ActivePolicy => _evictor.Host.Name;

    public long SwitchCount => Locked(() => Selector.SwitchCount);

    int IResidents.SlotCount => Table.Entries.Length;

    uint IResidents.Now => _accessClock.Now;

    private PolicySelector Selector => _selector ?? throw new InvalidOperationException("A partition's policy is chosen by its coordinator.");

    public CacheStatistics ReadTotals()
    {
        var (table, (hits, misses)) = (Table, _reader.Buffers.Sum());
        return new CacheStatistics
        {
            Hits = hits,
            Misses = misses,
            Evictions = Volatile.Read(ref _evictions),
            Expirations = Volatile.Read(ref _expirations),
            Count = table.Count,
            Weight = table.Weight,
            Capacity = Capacity,
        };
    }

    public RaceCounts ReadRaceCounts() => Locked(() =>
    {
        _evictor.Shadows?.Flush();
        return CountRace();
    });

    public AdaptationStatus GetAdaptation() => Locked(() => Selector.GetStatus());

    public IReadOnlyDictionary<string, double> GetPolicyStatistics() => Locked(() =>
    {
        var statistics = new Dictionary<string, double>();
        Policy.Describe(statistics);
        return statistics;
    });

    public long EstimateFrequency(TKey key) => Locked(() =>
    {
        var hash = _reader.Hasher.Hash(key);
        return Policy is ICountingPolicy counting && Table.Find(key, hash, _reader.Hasher) is >= 0 and var slot
            ? counting.FrequencyOf(slot)
            : _evictor.Host.History.EstimateFrequency(hash);
    });

    public void Pin(string policy) => Switch(() => Selector.Pin(policy)?.To);

    public void Unpin() => Switch(() => Selector.Unpin()?.To);

    public void SwitchTo(string policy) => Switch(() => policy);

    public void Verify() => Locked(() =>
    {
        var table = Table;
        table.Verify(_reader.Hasher);
        Invariant.Require(table.Weight <= _capacity);
        (Policy as IVerifiable)?.Verify([.. table.LiveSlots.Select(slot => new PolicyEntry(slot, table.Entries[slot].Hash, table.WeightOf(slot)))]);
        _evictor.Shadows?.Verify();
        return true;
    });

    bool IResidents.TryGet(int slot, out PolicyEntry entry, out uint stamp)
    {
        var table = Table;
        var isLive = table.IsLive(slot);
        (entry, stamp) = isLive ? (new PolicyEntry(slot, table.Entries[slot].Hash, table.WeightOf(slot)), table.Entries[slot].Stamp) : default;
        return isLive;
    }

    /// <summary>Ends a write, outside the lock. Epochs close only here: without writes no policy has anything to decide.</summary>
    private void Finish(in Removals<TKey, TValue> removals)
    {
        removals.Report();
        if (_selector is not null && _evictor.Shadows is { } shadows && shadows.SampledRequests >= _epochEnd)
        {
            EndEpoch(shadows);
        }
    }

    /// <summary>Judges the epoch before this one, and has this one's events played while writes go on.</summary>
    /// <remarks>Judging one epoch late makes the outcome the same whichever thread plays the events, and whenever.</remarks>
    private void EndEpoch(ShadowRace shadows)
    {
        var (hasEnded, wasContended) = (false, false);
        Switch(() =>
        {
            // Another thread may just have ended it.
            hasEnded = shadows.SampledRequests >= _epochEnd;
            if (!hasEnded)
            {
                return null;
            }

            shadows.PlaySealed();
            var choice = JudgeEpoch();
            shadows.Seal();
            _epochEnd = shadows.SampledRequests + Math.Max(ShortestEpoch, shadows.SampledEntries / EpochsPerShadowCapacity);
            (wasContended, _wasContended) = (_wasContended, false);
            return choice;
        });

        // A thread that would only wait for the lock may as well do the work, and a short epoch is not worth waking another for.
        if (hasEnded && (wasContended || !shadows.IsSparse))
        {
            shadows.PlaySealed();
        }
        else if (hasEnded)
        {
            _ = Task.Run(shadows.PlaySealed);
        }
    }

    private string? JudgeEpoch()
    {
        var counts = CountRace();
        var epoch = counts.Since(_countsAtEpochStart);
        _countsAtEpochStart = counts;
        return Selector.Observe(epoch)?.To;
    }

    private RaceCounts CountRace()
    {
        var (hits, misses) = _reader.Buffers.Sum();
        return _evictor.Shadows?.ReadCounts(hits + misses, misses) ?? new RaceCounts(hits + misses, misses, 0, [], [], 0);
    }

    private void Switch(Func<string?> decide)
    {
        EntryTable<TKey, TValue>? retired = null;
        lock (_gate)
        {
            DrainAll();
            if (decide() is not { } policy || policy == ActivePolicy)
            {
                return;
            }

            if (_evictor.Host.Mode == SwitchMode.Cold)
            {
                retired = RetireTable(policy);
                _evictions += retired.Count;
            }
            else
            {
                _evictor.Host.SwitchTo(policy, Table.Count);
            }
        }

        ReportRetired(retired, RemovalCause.Evicted);
    }

    private T Locked<T>(Func<T> read)
    {
        lock (_gate)
        {
            DrainAll();
            return read();
        }
    }
}
