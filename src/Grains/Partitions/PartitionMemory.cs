using System.Buffers;
using System.Numerics;
using System.Runtime.InteropServices;
using System.Text;
using Orleans.AdaptiveCache.Backups;
using Orleans.AdaptiveCache.Expiry;
using Orleans.AdaptiveCache.Hosting;
using Orleans.AdaptiveCache.Partitions.Memory;
using Orleans.AdaptiveCache.Peers;
using Orleans.AdaptiveCache.Selection;

namespace Orleans.AdaptiveCache.Partitions;

/// <summary>A partition's entries as operations see them: by key, and alive. Callers hold the partition's lock.</summary>
/// <remarks>It reads the <see cref="PackedTable"/> itself, and leaves every change to the <see cref="PartitionEditor"/>.</remarks>
internal sealed class PartitionMemory : IDisposable
{
    private const int StepsPerSlidingWindow = 32;

    private readonly PartitionContext _context;
    private readonly Lock _gate;
    private readonly PackedTable _table;
    private readonly PartitionPolicy _policy;
    private readonly PartitionEditor _editor;
    private readonly SweepTimer<PartitionMemory> _sweepTimer;
    private long _hits;
    private long _misses;
    private bool _isDisposed;

    public PartitionMemory(PartitionContext context, Lock gate, long capacity, long byteLimit, bool isCopy = false)
    {
        var bounds = new PartitionBounds(context.Settings.Description.CapacityUnit, capacity, byteLimit, isCopy);
        var adaptation = context.Settings.Options.Adaptation;
        _context = context;
        _gate = gate;
        Clock = new CacheClock(context.Time);
        _table = new PackedTable((adaptation.Seed is null ? Random.Shared : adaptation.CreateRandom()).NextInt64());
        _policy = new PartitionPolicy(context, _table, Clock, bounds.Capacity);
        _editor = new PartitionEditor(_table, _policy, context.Feed, context.Ledger, Clock, bounds) { IsCopy = isCopy };
        _sweepTimer = new SweepTimer<PartitionMemory>(context.Time, this, static memory => memory.Sweep());
    }

    public CacheClock Clock { get; }

    public int Count => _table.Count;

    /// <summary>The memory that the entries take, with their share of the index, the policy and the holes between records.</summary>
    public long Bytes => _editor.Bytes;

    /// <summary>The same in the unit of the capacity.</summary>
    public long Weight => _editor.Weight;

    public long Capacity => _editor.Bounds.Capacity;

    /// <inheritdoc cref="PackedTable.HeapBytes"/>
    public long HeapBytes => _table.HeapBytes;

    public int TagCount => _table.TagCount;

    public string ActivePolicy => _policy.Name;

    public Counters Counters => new(_hits, _misses, _editor.Evictions, _editor.Expirations, _policy.LoadTimeSaved);

    /// <inheritdoc cref="PartitionEditor.Changed"/>
    public HashSet<string>? Changed
    {
        get => _editor.Changed;
        set => _editor.Changed = value;
    }

    /// <inheritdoc cref="PartitionEditor.Backups"/>
    public PartitionBackups? Backups
    {
        get => _editor.Backups;
        set => _editor.Backups = value;
    }

    /// <summary>An entry with the latest expiry that it can reach before a read reports it as renewed.</summary>
    public static Resident OneStepLater(in Resident entry)
    {
        var later = CacheClock.Add(entry.Terms.ExpiresAt, entry.Terms.Sliding / StepsPerSlidingWindow);
        return entry with { Terms = entry.Terms with { ExpiresAt = Math.Min(later, entry.Terms.Limit) } };
    }

    /// <inheritdoc cref="PackedTable.LookAhead"/>
    public TableLookAhead LookAhead(ReadOnlySpan<byte> key)
    {
        var hash = _table.Hash(key);
        _policy.PrefetchHistory(hash);
        return _table.LookAhead(hash, _policy.Prefetcher);
    }

    /// <summary>Reads as a use of the entry: it counts, the policy hears of it, and a sliding expiry is renewed.</summary>
    public Resident Get(ReadOnlySpan<byte> key)
    {
        var hash = _table.Hash(key);
        var found = At(_table.Find(key, hash));
        (found.IsFresh ? ref _hits : ref _misses)++;
        _editor.RecordRead(found.Exists ? found.Slot : SlotIndex.None, hash);
        if (Backups is { } backups && found.Exists)
        {
            backups.OnHit(key);
        }

        return found.Exists && found.Terms.Sliding != 0 ? Renew(found) : found;
    }

    public Resident Peek(ReadOnlySpan<byte> key) => At(_table.Find(key, _table.Hash(key)));

    public Resident Peek(string key)
    {
        using var text = new Utf8Key(key, stackalloc byte[Utf8Key.StackBytes]);
        return Peek(text.Bytes);
    }

    /// <summary>What a slot holds, unless its time is up.</summary>
    public Resident At(int slot)
    {
        if (slot == SlotIndex.None)
        {
            return Resident.Nothing;
        }

        var expiresAt = _table[slot].ExpiresAt;
        var now = expiresAt == EntryTerms.Never ? 0 : Clock.Now;
        return expiresAt > now ? new Resident(_table.RecordOf(slot).ReadTerms(expiresAt), now) { Slot = slot } : Resident.Nothing;
    }

    /// <inheritdoc cref="SlotIndex.FindFrom"/>
    public long FindFrom(long hash, List<int> slots) => _table.FindFrom(hash, slots);

    public string KeyOf(in Resident entry) => Encoding.UTF8.GetString(KeyBytesOf(entry));

    /// <summary>The key of an entry in memory, until memory next changes.</summary>
    public ReadOnlySpan<byte> KeyBytesOf(scoped in Resident entry) => _table.RecordOf(entry.Slot).Key;

    /// <summary>Its <see cref="PackedTags"/>, for as long.</summary>
    public RecordSlice TagBytesOf(scoped in Resident entry) => _table.TagBytesOf(entry.Slot);

    /// <summary>The value of an entry in memory, to be copied before memory next changes.</summary>
    public RecordSlice ValueOf(scoped in Resident entry) => _table.ValueOf(entry.Slot);

    public byte[] CopyValue(in Resident entry) => entry.StoredValue ?? ValueOf(entry).ToArray();

    public string[] TagsOf(in Resident entry) => entry.StoredTags ?? (entry.Exists ? _table.TagsOf(entry.Slot).Unpack() : []);

    public TimeSpan? CostOf(in Resident entry) => entry.Slot == SlotIndex.None ? null : _policy.CostOf(entry.Slot);

    /// <summary>Notes that some client may have a near copy of an entry.</summary>
    public void Watch(in Resident entry)
    {
        if (entry.Slot != SlotIndex.None)
        {
            _table.RecordOf(entry.Slot).Watch();
        }
    }

    /// <returns>False if the entry is already expired or too heavy; the old one is gone either way.</returns>
    public bool Put(in NewEntry entry) => !_isDisposed && _editor.Put(entry);

    /// <summary>Puts an entry that comes from the store or from another silo.</summary>
    public void Put(string key, byte[] value, string[] tags, in Resident life, bool isWatched = false)
    {
        using var text = new Utf8Key(key, stackalloc byte[Utf8Key.StackBytes]);
        var packed = PackedTags.Pack(tags);
        Put(new NewEntry(text.Bytes, new(value), life) { Tags = packed, IsWatched = isWatched, IsRestored = life.Exists });
    }

    /// <summary>Sets or removes entries as another silo has them. Removals come first, so that the rest need not evict.</summary>
    /// <param name="pages">The pages of one chunk.</param>
    /// <param name="arrivedAt">The time from which their lifetimes count.</param>
    public void Import(ReadOnlySpan<EntryPage> pages, long arrivedAt)
    {
        foreach (var isRemoval in (ReadOnlySpan<bool>)[true, false])
        {
            foreach (var entry in new PackedEntries(pages))
            {
                if (entry.IsRemoval == isRemoval)
                {
                    Put(entry.ToNewEntry(arrivedAt));
                }
            }
        }
    }

    /// <summary>The same for a chunk that has just arrived, from a silo of any release.</summary>
    public void Import(HandOverChunk chunk)
    {
        Import(chunk.Pages, Clock.Now);
        foreach (ref readonly var moved in CollectionsMarshal.AsSpan(chunk.Entries))
        {
            var lifetime = new Lifetime(moved.Remaining, moved.Sliding, moved.Limit);
            var life = moved.Value is null
                ? Resident.Nothing
                : Resident.ForLifetime(moved.Version, lifetime, Clock, moved.StaleFor, moved.RefreshWithin);
            Put(moved.Key, moved.Value ?? [], moved.Tags ?? [], life, isWatched: true);
        }
    }

    /// <summary>Brings a copy up to date.</summary>
    public void Mirror(in CopyChunk chunk)
    {
        foreach (var tag in CollectionsMarshal.AsSpan(chunk.RemovedTags))
        {
            if (tag is null)
            {
                Clear();
            }
            else
            {
                RemoveByTag(tag);
            }
        }

        if (chunk.Contents is { } contents)
        {
            Import(contents);
        }

        foreach (var key in CollectionsMarshal.AsSpan(chunk.Used))
        {
            if (Peek(key) is { Exists: true } found)
            {
                _editor.RecordUse(found.Slot);
            }
        }
    }

    /// <inheritdoc cref="PartitionEditor.EndCopying"/>
    public void EndCopying() => _editor.EndCopying();

    public void Remove(ReadOnlySpan<byte> key) => _editor.Put(new NewEntry(key, ReadOnlySequence<byte>.Empty, Resident.Nothing));

    public void Remove(string key) => Put(key, [], [], Resident.Nothing);

    /// <returns>How many of the entries had not expired.</returns>
    public int RemoveByTag(string tag)
    {
        using var text = new Utf8Key(tag, stackalloc byte[Utf8Key.StackBytes]);
        Backups?.OnTagRemoved(tag);
        return _editor.Remove(_table.FindTagged(text.Bytes));
    }

    public void Clear() => _editor.Clear();

    /// <returns>How many entries that evicted.</returns>
    public long Limit(long capacity, long byteLimit)
    {
        var before = _editor.Evictions;
        _editor.Limit(new PartitionBounds(_context.Settings.Description.CapacityUnit, capacity, byteLimit, _editor.IsCopy));
        return _editor.Evictions - before;
    }

    /// <exception cref="ArgumentException">There is no such policy or parameter.</exception>
    public void SwitchTo(string policy)
    {
        if (policy != ActivePolicy && _context.Settings.Options.Adaptation.Normalize(policy) is var name && name != ActivePolicy)
        {
            _editor.SwitchTo(name);
        }
    }

    public RaceCounts ReadRaceCounts() => _policy.ReadRaceCounts(_hits, _misses);

    public Dictionary<string, double> DescribePolicy() => _policy.Describe();

    /// <summary>Throws unless the table, the policy and the count of bytes agree.</summary>
    public void Verify() => _editor.Verify();

    /// <summary>Gives back the blocks, which the collector would not. Takes the partition's lock itself.</summary>
    public void Dispose()
    {
        lock (_gate)
        {
            _isDisposed = true;
            _sweepTimer.Dispose();
            _editor.Release();
        }
    }

    private Resident Renew(in Resident found)
    {
        var before = found.Terms.ExpiresAt;
        var renewed = Math.Max(before, Math.Min(found.Terms.Limit, CacheClock.Add(found.Now, found.Terms.Sliding)));
        _table[found.Slot].ExpiresAt = renewed;
        _editor.NoteChange(found.Slot);

        // In the store and in a copy, the expiry moves in steps that are small compared with the window, and to the limit exactly.
        var stepBits = BitOperations.Log2((ulong)found.Terms.Sliding / StepsPerSlidingWindow);
        var isStep = (before ^ renewed) >> stepBits != 0 || (renewed == found.Terms.Limit && renewed > before);
        if (isStep)
        {
            Backups?.OnChanged(KeyBytesOf(found), isAwaited: false);
        }

        return found with { Terms = found.Terms with { ExpiresAt = renewed }, WasRenewed = isStep };
    }

    private void Sweep()
    {
        try
        {
            // In steps, between which operations get the lock.
            for (var hasMore = true; hasMore;)
            {
                lock (_gate)
                {
                    hasMore = _editor.Sweep();
                }
            }
        }
        catch (Exception exception)
        {
            _context.Instruments.Logger.UpkeepFailed(exception);
        }
    }
}
