namespace Orleans.AdaptiveCache.Cli.Simulation;

/// <summary>Counts hits, in all and over time. Its windows double as the trace goes on, so that it stays small.</summary>
internal sealed class Tally
{
    private const int MostWindows = 256;
    private const int FirstWindowLength = 16;

    private readonly List<long> _hitsAtWindowEnd = new(MostWindows);
    private long _windowLength = FirstWindowLength;
    private long _windowEnd = FirstWindowLength;

    public long Requests { get; private set; }

    public long Hits { get; private set; }

    public long Weight { get; private set; }

    public long HitWeight { get; private set; }

    /// <summary>Gets what all misses cost.</summary>
    public double MissSeconds { get; private set; }

    public void Add(bool hit, int weight, float costMilliseconds = 0)
    {
        Weight += weight;
        MissSeconds += hit ? 0 : costMilliseconds / 1000.0;
        if (hit)
        {
            Hits++;
            HitWeight += weight;
        }

        if (++Requests == _windowEnd)
        {
            CloseWindow();
        }
    }

    /// <summary>Gets the hit rate of each window, with the number of requests at the window's end.</summary>
    public IEnumerable<(long Request, double HitRate)> Timeline()
    {
        var start = 0L;
        var hitsAtStart = 0L;
        foreach (var hits in _hitsAtWindowEnd)
        {
            start += _windowLength;
            yield return (start, (double)(hits - hitsAtStart) / _windowLength);
            hitsAtStart = hits;
        }

        if (Requests > start)
        {
            yield return (Requests, (double)(Hits - hitsAtStart) / (Requests - start));
        }
    }

    private void CloseWindow()
    {
        _hitsAtWindowEnd.Add(Hits);
        if (_hitsAtWindowEnd.Count == MostWindows)
        {
            for (var window = 0; window < MostWindows / 2; window++)
            {
                _hitsAtWindowEnd[window] = _hitsAtWindowEnd[(2 * window) + 1];
            }

            _hitsAtWindowEnd.RemoveRange(MostWindows / 2, MostWindows / 2);
            _windowLength *= 2;
        }

        _windowEnd += _windowLength;
    }
}
