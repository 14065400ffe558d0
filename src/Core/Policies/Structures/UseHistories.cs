using System.Runtime.InteropServices;

namespace Orleans.AdaptiveCache.Policies.Structures;

/// <summary>A pool of numbered records, each with the times of one key's last few uses. A record can outlive its key's slot.</summary>
internal sealed class UseHistories(int depth)
{
    /// <summary>Stands for a use that has not happened, as all are in a cleared record.</summary>
    public const long Never = 0;

    private readonly List<long> _times = [];
    private readonly Stack<int> _free = new();
    private long _clock;

    public int Depth => depth;

    public int Count => (_times.Count / depth) - _free.Count;

    public long Bytes => HeapSize.Of(_times) + HeapSize.Of(_free);

    public int Create()
    {
        if (!_free.TryPop(out var history))
        {
            history = _times.Count / depth;
            CollectionsMarshal.SetCount(_times, _times.Count + depth);
        }

        TimesOf(history).Clear();
        return history;
    }

    public void Release(int history) => _free.Push(history);

    public void RecordUse(int history)
    {
        var times = TimesOf(history);
        times[1..].CopyTo(times);
        times[^1] = ++_clock;
    }

    /// <summary>The time of the use that is <see cref="Depth"/> uses back.</summary>
    public long EarliestUse(int history) => TimesOf(history)[0];

    private Span<long> TimesOf(int history) => CollectionsMarshal.AsSpan(_times).Slice(history * depth, depth);
}
