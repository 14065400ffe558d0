using Orleans.AdaptiveCache.Cli.Traces;

namespace Orleans.AdaptiveCache.HitRate.Benchmarks;

/// <summary>The classic cost-aware policy (Cherkasova, 1998), for entries of one size.</summary>
/// <remarks>An entry's priority is its uses times its cost, on top of the priority that the last victim had at its latest use.</remarks>
internal static class GreedyDualSizeFrequency
{
    public static double MissSeconds(TraceRequest[] requests, long capacity)
    {
        var residents = new Dictionary<ulong, (int Uses, double Priority)>();

        // Priorities only rise, so an entry is put in its right place when it reaches the front.
        var queue = new PriorityQueue<ulong, double>();
        var inflation = 0.0;
        var seconds = 0.0;
        foreach (var request in requests)
        {
            if (!residents.TryGetValue(request.Key, out var entry))
            {
                seconds += request.Cost / 1000.0;
                while (residents.Count >= capacity && queue.TryDequeue(out var victim, out var priority))
                {
                    if (residents[victim].Priority > priority)
                    {
                        queue.Enqueue(victim, residents[victim].Priority);
                    }
                    else
                    {
                        residents.Remove(victim);
                        inflation = priority;
                    }
                }

                queue.Enqueue(request.Key, inflation + request.Cost);
            }

            residents[request.Key] = (entry.Uses + 1, inflation + ((entry.Uses + 1.0) * request.Cost));
        }

        return seconds;
    }
}
