using System.Globalization;

namespace Orleans.AdaptiveCache.Budgeting;

/// <summary>Works out how much of its container a dedicated silo can give to entries, from what the process really takes.</summary>
/// <remarks>
/// <list type="number">
/// <item>The overhead is the resident size less the entries: code, buffers, the young generation and garbage.</item>
/// <item>The limit is a ceiling under the container's size, less the lowest recent overhead, less some slack for it to vary in.</item>
/// <item>
/// The collector cannot see the entries, so it does not know when the container is full. When the overhead has used up its slack at
/// the ceiling, this asks for a full collection, and takes what remains as the new overhead. It does the same after most entries
/// have gone, which gives the index's memory back to the system.
/// </item>
/// <item>Collections that follow each other closely show that the traffic needs more slack, which it gets until it has been quiet.</item>
/// <item>
/// The overhead depends on how many entries share the memory. Once a full silo has far more or fewer, it is measured again, and a few
/// times more when their number has settled. The garbage of such a change says nothing about the slack that is needed afterwards.
/// </item>
/// </list>
/// </remarks>
/// <param name="containerBytes">The container's size.</param>
/// <param name="readResidentBytes">Reads the resident size of the process.</param>
/// <param name="countEntries">Counts the silo's entries.</param>
/// <param name="collect">Collects all garbage, and gives its memory back.</param>
/// <param name="time">The clock.</param>
internal sealed class ContainerWatch(
    long containerBytes, Func<long> readResidentBytes, Func<long> countEntries, Action collect, TimeProvider time)
{
    // The rest is for what arrives between two looks, and for what the kernel charges beyond the resident size.
    private const double CeilingShare = 0.94;
    private const long BurstBytes = 12 << 20;

    // Faster than a silo can take in entries.
    private const double BytesPerSecond = 4L << 30;

    private static readonly TimeSpan ShortestPause = TimeSpan.FromMilliseconds(5);
    private static readonly TimeSpan LongestPause = TimeSpan.FromMilliseconds(250);

    // A collection stops the process for about a millisecond for each megabyte of the indexes.
    private static readonly TimeSpan CloseBehind = TimeSpan.FromSeconds(30);
    private static readonly TimeSpan LongQuiet = TimeSpan.FromMinutes(10);

    private readonly long _ceiling = (long)(containerBytes * CeilingShare) - BurstBytes;
    private readonly long _leastSlack = LeastSlackIn(containerBytes);
    private readonly CountWatch _count = new(countEntries, LeastSlackIn(containerBytes), time);
    private long _extraSlack;
    private long _overhead = long.MaxValue;
    private long _mostUsed;
    private long? _collectedAt;
    private bool _isInDoubt;

    /// <summary>The most that entries may take.</summary>
    public long Limit { get; private set; }

    private long Slack => _leastSlack + _extraSlack;

    /// <summary>The memory that this process is confined to, as the runtime has found it; null if it has the whole machine.</summary>
    /// <remarks>
    /// The runtime tells only what it derives from that size. In a container it gives its heap three quarters; with any other heap
    /// limit, somebody has divided the memory by hand.
    /// </remarks>
    public static long? FindContainerBytes()
    {
        var memory = GC.GetGCMemoryInfo();
        if (!GC.GetConfigurationVariables().TryGetValue("GCHighMemPercent", out var highPercent))
        {
            return null;
        }

        var total = memory.HighMemoryLoadThresholdBytes * 100.0 / Convert.ToDouble(highPercent, CultureInfo.InvariantCulture);
        return Math.Abs((memory.TotalAvailableMemoryBytes / total) - 0.75) < 0.001 ? (long)total : null;
    }

    /// <summary>Looks at the process once, and brings <see cref="Limit"/> up to date.</summary>
    /// <returns>How long the next look can wait.</returns>
    public TimeSpan Look(MemoryLedger ledger)
    {
        var used = ledger.Used;
        var resident = readResidentBytes();
        var sinceCollection = _collectedAt is { } collectedAt ? time.GetElapsedTime(collectedAt) : TimeSpan.MaxValue;
        var hasGarbage = resident - used - Slack > _overhead;
        _overhead = Math.Min(_overhead, resident - used);
        _mostUsed = Math.Max(_mostUsed, used);
        if (hasGarbage && resident > _ceiling)
        {
            var needsSlack = sinceCollection < CloseBehind && _count.IsSteady;
            _extraSlack = Math.Min(_extraSlack + (needsSlack ? _leastSlack / 4 : 0), containerBytes / 8);
            resident = Collect(ledger);
        }
        else if (sinceCollection > CloseBehind && (_isInDoubt || (hasGarbage && used < _mostUsed / 2)))
        {
            resident = Collect(ledger);
        }
        else if (used > Limit - Slack && _count.Look() is not CountChange.None and var change)
        {
            _extraSlack = change == CountChange.Settled ? 0 : _extraSlack;
            resident = Collect(ledger);
        }
        else if (sinceCollection > LongQuiet)
        {
            _extraSlack = 0;
        }

        // Each change makes every policy plan anew, so small ones wait. The limit is set a little low, to stay valid meanwhile.
        var room = Math.Max(CacheSiloOptions.MinMemoryLimit, _ceiling - _overhead - Slack);
        if (room < Limit || room > Limit + (_leastSlack / 6))
        {
            Limit = Math.Max(CacheSiloOptions.MinMemoryLimit, room - (_leastSlack / 12));
        }

        var untilFull = TimeSpan.FromSeconds((_ceiling + BurstBytes - resident) / BytesPerSecond);
        return TimeSpan.FromTicks(Math.Clamp(untilFull.Ticks, ShortestPause.Ticks, LongestPause.Ticks));
    }

    private static long LeastSlackIn(long containerBytes) => Math.Max(24 << 20, containerBytes / 64);

    /// <returns>The resident size afterwards.</returns>
    private long Collect(MemoryLedger ledger)
    {
        collect();
        var used = ledger.Used;
        var resident = readResidentBytes();

        // What survived may have been in flight. One more collection, after a quiet time, will tell.
        _isInDoubt = resident - used > _overhead + _leastSlack;
        _overhead = resident - used;
        _mostUsed = used;
        _count.OnCollected();
        _collectedAt = time.GetTimestamp();
        return resident;
    }
}
