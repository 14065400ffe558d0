using System.Runtime.InteropServices;
using Orleans.AdaptiveCache.Cli.Traces;

namespace Orleans.AdaptiveCache.Cli.Simulation;

/// <summary>
/// Belady's policy (1966): evict whatever is needed furthest ahead. It needs the future, so it holds the whole trace.
/// With entries of different weights, or misses that store nothing, it is a strong yardstick, but no longer an upper bound.
/// </summary>
internal sealed class Belady
{
    public const string Name = "optimal";
    public const int MostRequests = 1_000_000_000;

    private const int Never = int.MaxValue;

    private readonly Dictionary<ulong, int> _latestRequest = [];
    private readonly List<(int NextRequest, int Weight, float Cost, TraceOperation Operation)> _requests = [];

    public int Count => _requests.Count;

    public void Add(ReadOnlySpan<TraceRequest> requests)
    {
        if (requests.Length > MostRequests - Count)
        {
            throw new ToolException(
                $"'{Name}' holds the trace in memory and stops at {MostRequests:N0} requests. Leave it out of --policy.");
        }

        foreach (var request in requests)
        {
            ref var latest = ref CollectionsMarshal.GetValueRefOrAddDefault(_latestRequest, request.Key, out var seen);
            // A value that is next set or removed is never needed again.
            if (seen && request.IsRead)
            {
                CollectionsMarshal.AsSpan(_requests)[latest].NextRequest = Count;
            }

            latest = Count;
            _requests.Add((Never, request.Weight, request.Cost, request.Operation));
        }
    }

    /// <summary>Plays the requests added so far. Several capacities may be played at once.</summary>
    public Tally Play(long capacity)
    {
        // A resident is known by the number of its next request, under which its weight is held.
        var heldFor = new int[Count];
        var furthest = new PriorityQueue<int, int>();
        var tally = new Tally();
        var used = 0L;
        for (var now = 0; now < Count; now++)
        {
            var (next, weight, cost, operation) = _requests[now];
            var hit = heldFor[now] > 0;
            if (operation is TraceOperation.Read or TraceOperation.Lookup)
            {
                tally.Add(hit, weight, cost);
            }

            used -= heldFor[now];
            weight = hit ? heldFor[now] : weight;
            var isKept = hit || operation is TraceOperation.Read or TraceOperation.Set;
            if (!isKept || weight > capacity)
            {
                continue;
            }

            // Numbers already passed stay in the queue, but behind every resident, so they never come out.
            while (used + weight > capacity)
            {
                var victim = furthest.Dequeue();
                used -= heldFor[victim];
                heldFor[victim] = 0;
            }

            if (next != Never)
            {
                heldFor[next] = weight;
                used += weight;
                furthest.Enqueue(next, -next);
            }
        }

        return tally;
    }
}
