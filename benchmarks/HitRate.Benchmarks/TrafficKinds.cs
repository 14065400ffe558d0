namespace Orleans.AdaptiveCache.HitRate.Benchmarks;

/// <summary>Traffic that is more than get and set on a miss, which the public traces lack. Each kind runs beside ordinary reads.</summary>
internal static class TrafficKinds
{
    private const int Steps = 400_000;
    private const long FirstOwnKey = 1_000_000;

    // By then the cache is full, and has learned that few new keys come back.
    private const int WarmUp = 50_000;

    private static readonly (string Name, Func<TrafficRun, Action> Create)[] Kinds =
    [
        ("written, read once", run => WrittenThenRead(run, every: 10, delay: 5_000)),
        ("the same, rarely", run => WrittenThenRead(run, every: 200, delay: 8_000)),
        ("the same, after a bulk load", run => BulkReloads(run, at: step => step == WarmUp / 2, FirstOwnKey / 2)
            + WrittenThenRead(run, every: 10, delay: 5_000)),
        ("sessions", Sessions),
        ("reading the latest writes", LatestWrites),
        ("short lifetimes", ShortLifetimes),
        ("deletes", Deletes),
        ("bulk reloads", run => BulkReloads(run, at: step => step % WarmUp == WarmUp - 1, firstKey: 0)),
    ];

    public static void Measure(Report report)
    {
        Report.Table(
            $"Kinds of traffic, mean of {TraceFolder.Seeds} seeds", "traffic", "adaptive", "lru", "its own reads, adaptive", "lru");
        List<double> overLru = [];
        List<double> sharesOfLru = [];
        foreach (var (name, create) in Kinds)
        {
            var lru = Play(create, "lru", seed: 1);
            var runs = Enumerable.Range(1, TraceFolder.Seeds).Select(seed => Play(create, "adaptive", seed)).ToList();
            var all = runs.Average(run => run.All);
            var lookups = runs.Average(run => run.Lookups);
            Report.Row(name, all, lru.All, lookups ?? (object)"", lru.Lookups ?? (object)"");
            overLru.Add(all - lru.All);
            if (100 * lookups / lru.Lookups is { } share)
            {
                sharesOfLru.Add(share);
            }
        }

        report.Figure("trafficWorstAgainstLru", overLru.Min(), atLeast: -3);
        report.Figure("writtenThenReadShareOfLru", sharesOfLru.Min(), atLeast: 90);
    }

    private static (double All, double? Lookups) Play(Func<TrafficRun, Action> create, string policy, int seed)
    {
        using var run = new TrafficRun(policy, seed);
        for (var step = create(run); run.Step < Steps; run.Step++)
        {
            run.ReadThrough(run.DrawOrdinaryKey());
            step();
        }

        return (100 * run.Cache.GetStatistics().HitRate, run.LookupHitRate);
    }

    private static Action WrittenThenRead(TrafficRun run, int every, int delay) => () =>
    {
        if (run.Step % every == 0 && run.Step >= WarmUp)
        {
            run.Cache.Set(FirstOwnKey + run.Step, true);
        }

        if (run.Step % every == 0 && run.Step >= WarmUp + delay)
        {
            run.LookUp(FirstOwnKey + run.Step - delay);
        }
    };

    /// <summary>2,000 are open. Each is set once, read ten times on average, and abandoned.</summary>
    private static Action Sessions(TrafficRun run)
    {
        var open = new long?[2_000];
        return () =>
        {
            var user = run.Random.Next(open.Length);
            if (open[user] is { } session && run.Random.Next(11) != 0)
            {
                run.LookUp(session);
                return;
            }

            open[user] = FirstOwnKey + run.Step;
            run.Cache.Set(FirstOwnKey + run.Step, true);
        };
    }

    /// <summary>Every fifth step writes an item, and every step reads one that is on average 2,000 items old.</summary>
    private static Action LatestWrites(TrafficRun run) => () =>
    {
        var latest = FirstOwnKey + (run.Step / 5);
        if (run.Step % 5 == 0)
        {
            run.Cache.Set(latest, true);
        }

        run.ReadThrough(latest + (long)(2_000 * Math.Log(1 - run.Random.NextDouble())));
    };

    /// <summary>As many reads again, of other keys that live for 5,000 steps.</summary>
    private static Action ShortLifetimes(TrafficRun run) => () =>
        run.ReadThrough(FirstOwnKey + run.DrawOrdinaryKey(), Expiration.After(TimeSpan.FromSeconds(5)));

    private static Action Deletes(TrafficRun run) => () =>
    {
        if (run.Step % 10 == 0)
        {
            run.Cache.Remove(run.DrawOrdinaryKey());
        }
    };

    /// <summary>Sets three capacities of keys, every fifth from the first, that nobody has asked for.</summary>
    private static Action BulkReloads(TrafficRun run, Func<long, bool> at, long firstKey) => () =>
    {
        for (var i = 0; at(run.Step) && i < 3 * TrafficRun.Capacity; i++)
        {
            run.Cache.Set(firstKey + (5 * i), true);
        }
    };
}
