using Orleans.AdaptiveCache.Cli.Traces;

namespace Orleans.AdaptiveCache.Cli.Simulation;

/// <summary>Streams a trace, in one pass, through every policy at every capacity.</summary>
internal sealed record Simulator
{
    public const int DefaultSeed = 1;

    /// <summary>The longest trace for which <see cref="AddOptimal"/> spends memory.</summary>
    public const int MostRequestsForAddedOptimal = 10_000_000;

    // Long enough that each cache gets its memory into the processor's caches before the next one takes its turn.
    private const int ChunkLength = 1 << 18;

    /// <summary>Gets the policies: <c>adaptive</c>, <c>optimal</c> or any fixed one.</summary>
    public required IReadOnlyList<string> Policies { get; init; }

    public required IReadOnlyList<Capacity> Capacities { get; init; }

    public int Seed { get; init; } = DefaultSeed;

    /// <summary>Gets whether to add <c>optimal</c> as a yardstick, though not asked for, unless the trace turns out too long.</summary>
    public bool AddOptimal { get; init; }

    /// <summary>Gets a change to the default settings, for experiments.</summary>
    public Action<AdaptationOptions>? Configure { get; init; }

    public static bool IsOptimal(string policy) => policy.Equals(Belady.Name, StringComparison.OrdinalIgnoreCase);

    /// <summary>Cuts requests into chunks that share one buffer.</summary>
    public static IEnumerable<ReadOnlyMemory<TraceRequest>> Chunks(IEnumerable<TraceRequest> requests, int length = ChunkLength)
    {
        var buffer = new TraceRequest[length];
        var count = 0;
        foreach (var request in requests)
        {
            buffer[count++] = request;
            if (count == length)
            {
                yield return buffer;
                count = 0;
            }
        }

        if (count > 0)
        {
            yield return buffer.AsMemory(0, count);
        }
    }

    /// <summary>Gets a result for each capacity and policy, in the order asked.</summary>
    public IReadOnlyList<SimulationResult> Run(IEnumerable<TraceRequest> requests, Action<long>? onProgress = null)
    {
        var askedOptimal = Policies.FirstOrDefault(IsOptimal);
        var future = askedOptimal is not null || AddOptimal ? new Belady() : null;
        List<CacheRun> runs =
        [
            .. from capacity in Capacities
               from policy in Policies
               where !IsOptimal(policy)
               select new CacheRun(policy, capacity, this),
        ];
        var threadCount = Math.Min(Environment.ProcessorCount, runs.Count);
        List<SimulationThread> threads =
            [.. runs.Index().GroupBy(run => run.Index % threadCount, run => run.Item).Select(group => new SimulationThread([.. group]))];
        try
        {
            var played = 0L;
            foreach (var chunk in Chunks(requests))
            {
                played += chunk.Length;
                future = askedOptimal is null && played > MostRequestsForAddedOptimal ? null : future;
                future?.Add(chunk.Span);
                Task.WaitAll(threads.Select(thread => thread.PlayAsync(chunk)));
                onProgress?.Invoke(played);
            }

            var optimal = future is null
                ? []
                : Capacities.AsParallel().Select(
                    capacity => new SimulationResult(askedOptimal ?? Belady.Name, capacity, future.Play(capacity.Amount), 0, [])).ToList();
            var results = runs.Select(run => run.GetResult()).Concat(optimal).ToLookup(result => (result.Capacity, result.Policy));
            return [.. Capacities.SelectMany(capacity => Policies.Union([Belady.Name]).SelectMany(policy => results[(capacity, policy)]))];
        }
        finally
        {
            threads.ForEach(thread => thread.Dispose());
        }
    }
}
