using System.Collections.Concurrent;
using System.Diagnostics;

namespace Orleans.AdaptiveCache.Chaos.Benchmarks;

/// <summary>
/// Every operation of every client, and the checker. Each key has one writer, whose writes are numbered in order and carry
/// their number as the value, so a read tells which write it saw.
/// </summary>
internal sealed class History
{
    private readonly ConcurrentQueue<Write> _writes = new();
    private readonly ConcurrentQueue<Read> _reads = new();

    public int Count => _writes.Count + _reads.Count;

    public void Add(Write write) => _writes.Enqueue(write);

    public void Add(Read read) => _reads.Enqueue(read);

    public string[] ListKeys() => [.. _writes.Select(write => write.Key).Distinct()];

    /// <summary>
    /// For each read since a moment that returned what an acknowledged write had already replaced or removed, how long before.
    /// </summary>
    public List<TimeSpan> FindStaleReads(long since)
    {
        var acknowledged = _writes.Where(write => write.IsAcknowledged)
            .GroupBy(write => write.Key)
            .ToDictionary(key => key.Key, key => key.OrderBy(write => write.Number).ToArray());
        var stale = new List<TimeSpan>();
        foreach (var read in _reads.Where(read => read.Started >= since && read.Number is not null))
        {
            if (acknowledged.GetValueOrDefault(read.Key)?.FirstOrDefault(write => write.Number > read.Number) is { } next
                && next.Ended < read.Started)
            {
                stale.Add(Stopwatch.GetElapsedTime(next.Ended, read.Started));
            }
        }

        return stale;
    }

    /// <summary>
    /// Counts the keys that, with no write running, hold neither their last acknowledged write nor a later one of unknown outcome.
    /// </summary>
    public int CountLostWrites(IReadOnlyDictionary<string, long?> contents) => _writes.GroupBy(write => write.Key).Count(writes =>
        writes.Where(write => write.IsAcknowledged).MaxBy(write => write.Number) is { } last
        && !writes.Any(write => write.Number >= last.Number && contents[writes.Key] == (write.IsRemoval ? null : write.Number)));

    internal sealed record Write(string Key, long Number, bool IsRemoval, bool IsAcknowledged, long Ended);

    internal sealed record Read(string Key, long? Number, long Started);
}
