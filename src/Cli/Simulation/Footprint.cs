using Orleans.AdaptiveCache.Cli.Traces;

namespace Orleans.AdaptiveCache.Cli.Simulation;

/// <summary>Estimates the total weight of a trace's distinct keys, from a bounded sample of them.</summary>
internal sealed class Footprint
{
    // Exact up to this many keys, and within about 1% beyond.
    private const int MostSampled = 1 << 16;

    private static readonly double[] Shares = [0.01, 0.03, 0.1, 0.3];

    private readonly Dictionary<ulong, int> _sample = [];
    private int _halvings;

    public double Weight => Math.ScaleB(_sample.Values.Sum(weight => (long)weight), _halvings);

    public void Add(ReadOnlySpan<TraceRequest> requests)
    {
        foreach (var request in requests)
        {
            var isCounted = !request.IsRemoval && IsSampled(request.Key);
            if (isCounted && _sample.TryAdd(request.Key, request.Weight) && _sample.Count > MostSampled)
            {
                _halvings++;
                foreach (var key in _sample.Keys.Where(key => !IsSampled(key)))
                {
                    _sample.Remove(key);
                }
            }
        }
    }

    /// <summary>Picks round capacities from 1% to 30% of the footprint, the range in which policies differ.</summary>
    public IReadOnlyList<Capacity> PickCapacities(bool inBytes) =>
        [.. Shares.Select(share => new Capacity(Round(Math.Max(1, Weight * share), inBytes), inBytes)).Distinct()];

    private static long Round(double amount, bool inBytes)
    {
        var unit = inBytes ? Math.Pow(1024, Math.Floor(Math.Log2(amount) / 10)) : 1;
        var step = unit * Math.Pow(10, Math.Max(0, Math.Floor(Math.Log10(amount / unit)) - 1));
        return (long)(Math.Round(amount / step) * step);
    }

    private bool IsSampled(ulong key) => key <= ulong.MaxValue >> _halvings;
}
