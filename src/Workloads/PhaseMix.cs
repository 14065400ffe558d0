namespace Orleans.AdaptiveCache.Workloads;

/// <summary>An endless workload whose pattern changes from phase to phase, so that no one policy suits all of it.</summary>
public static class PhaseMix
{
    // Several times as long as evidence takes to fade, so that a switch has time to pay off.
    private const int PhaseCapacities = 100;

    // Each phase has keys of its own, in the bits above these.
    private const int KeyBits = 40;

    // Keeps the table behind the Zipf draws under 80 MB.
    private const int MostPopularKeys = 10_000_000;

    private static readonly (string Name, Func<long, int, IEnumerable<long>> Keys)[] Phases =
    [
        ("shifting working set", (capacity, seed) => KeyStreams.Shifting(Math.Max(1, capacity * 3 / 4), step: 3, seed)),
        ("loop", (capacity, _) => KeyStreams.Loop((capacity * 3 / 2) + 1)),
        ("popular keys among scans", PopularAmongScans),
    ];

    /// <summary>Gets the number of phases after which the patterns repeat.</summary>
    public static int PhaseCount => Phases.Length;

    /// <summary>Gets the number of requests in each phase of the workload for a cache of <paramref name="capacity"/> entries.</summary>
    public static long PhaseLength(long capacity) => capacity * PhaseCapacities;

    /// <summary>Gets what a phase does, in words.</summary>
    public static string PhaseName(long phase) => Phases[phase % Phases.Length].Name;

    /// <summary>Gets the keys, with working sets sized for a cache of <paramref name="capacity"/> entries.</summary>
    public static IEnumerable<long> Keys(long capacity, int seed)
    {
        var seeds = new Random(seed);
        for (var phase = 0L; ; phase++)
        {
            using var keys = Phases[phase % Phases.Length].Keys(capacity, seeds.Next()).GetEnumerator();
            for (var left = PhaseLength(capacity); left > 0 && keys.MoveNext(); left--)
            {
                yield return (phase << KeyBits) + keys.Current;
            }
        }
    }

    private static IEnumerable<long> PopularAmongScans(long capacity, int seed)
    {
        var popular = (int)Math.Min(capacity * 4, MostPopularKeys);
        long scanned = popular;
        foreach (var key in KeyStreams.Zipf(popular, skew: 0.8, seed))
        {
            yield return key;
            yield return scanned++;
        }
    }
}
