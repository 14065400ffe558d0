using Orleans.AdaptiveCache.Policies;

namespace Orleans.AdaptiveCache.Expiry;

/// <summary>An array of times, all "never" at first, that finds an early one without a scan. Not thread-safe.</summary>
/// <remarks>Level 0 is the array. Each element of a higher level is the least of 16 below it, and the top level has one.</remarks>
internal sealed class MinimumTree
{
    private const int FanOutBits = 4;
    private const int FanOut = 1 << FanOutBits;

    private long[][] _levels = CreateLevels(FanOut);
    private int _lastFound;

    public long Minimum { get; private set; } = long.MaxValue;

    public long this[int index] => _levels[0][index];

    /// <summary>Makes <paramref name="index"/> valid.</summary>
    public void Reserve(int index)
    {
        if (index >= _levels[0].Length)
        {
            Grow(index);
        }
    }

    /// <summary>Sets an element to the earlier of itself and <paramref name="time"/>.</summary>
    public void Lower(int index, long time)
    {
        foreach (var level in _levels)
        {
            if (level[index] <= time)
            {
                return;
            }

            level[index] = time;
            index >>= FanOutBits;
        }

        Minimum = time;
    }

    /// <summary>Sets an element to a later time.</summary>
    public void Raise(int index, long time)
    {
        _levels[0][index] = time;
        for (var level = 1; level < _levels.Length; level++)
        {
            index >>= FanOutBits;
            var least = LeastBelow(level, index);
            if (least == _levels[level][index])
            {
                return;
            }

            _levels[level][index] = least;
        }

        Minimum = _levels[^1][0];
    }

    /// <summary>Finds an element that is at most <paramref name="time"/>, which must be at least the <see cref="Minimum"/>.</summary>
    public int FindAtMost(long time)
    {
        if (_levels[0][_lastFound] > time)
        {
            _lastFound = 0;
            for (var level = _levels.Length - 1; level > 0; level--)
            {
                _lastFound = (_lastFound << FanOutBits) + Below(level, _lastFound).IndexOfAnyInRange(long.MinValue, time);
            }
        }

        return _lastFound;
    }

    public void Verify()
    {
        Invariant.Require(Minimum == _levels[^1][0]);
        for (var level = 1; level < _levels.Length; level++)
        {
            for (var index = 0; index < _levels[level - 1].Length >> FanOutBits; index++)
            {
                Invariant.Require(_levels[level][index] == LeastBelow(level, index));
            }
        }
    }

    private static long[][] CreateLevels(int length)
    {
        List<long[]> levels = [];
        while (length > 1)
        {
            length = (length + FanOut - 1) >> FanOutBits;
            levels.Add(new long[length << FanOutBits]);
        }

        levels.Add(new long[1]);
        levels.ForEach(level => Array.Fill(level, long.MaxValue));
        return [.. levels];
    }

    private void Grow(int index)
    {
        var times = _levels[0];
        _levels = CreateLevels(Math.Max(index + 1, 2 * times.Length));
        for (var i = 0; i < times.Length; i++)
        {
            Lower(i, times[i]);
        }
    }

    private ReadOnlySpan<long> Below(int level, int index) => _levels[level - 1].AsSpan(index << FanOutBits, FanOut);

    private long LeastBelow(int level, int index)
    {
        var least = long.MaxValue;
        foreach (var time in Below(level, index))
        {
            least = Math.Min(least, time);
        }

        return least;
    }
}
