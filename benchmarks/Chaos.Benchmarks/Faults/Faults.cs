namespace Orleans.AdaptiveCache.Chaos.Benchmarks;

/// <summary>Failures of the network, the membership table and the stores. Each has its own processes.</summary>
internal static class Faults
{
    /// <summary>The end of the name of a case whose silos keep backups.</summary>
    public const string WithBackups = "-backups";

    private const string LongOutage = "outage";

    // The cases mostly wait, but each runs up to three servers, and a silo that is starved of the processor is declared dead.
    private static readonly int AtOnce = Math.Max(1, Environment.ProcessorCount / 2);

    // The longest come first.
    private static readonly (string Name, Func<Stage, Task> RunAsync)[] Cases =
    [
        (LongOutage, stage => MembershipFaults.OutageAsync(stage, TimeSpan.FromMinutes(10))),
        ("lost-reply", LostReply.RunAsync),
        ("split", MembershipFaults.SplitAsync),
        ("stall-one", stage => MembershipFaults.StallAsync(stage, stalledCount: 1)),
        ("stall-two", stage => MembershipFaults.StallAsync(stage, stalledCount: 2)),
        ("empty-table", stage => MembershipFaults.EmptyTableAsync(stage, TimeSpan.FromSeconds(12))),
        ("empty-table-race", stage => MembershipFaults.EmptyTableAsync(stage, TimeSpan.Zero)),
        ($"split{WithBackups}", MembershipFaults.SplitAsync),
        ($"stall-one{WithBackups}", stage => MembershipFaults.StallAsync(stage, stalledCount: 1)),
        ($"stall-two{WithBackups}", stage => MembershipFaults.StallAsync(stage, stalledCount: 2)),
        ($"empty-table{WithBackups}", stage => MembershipFaults.EmptyTableAsync(stage, TimeSpan.FromSeconds(12))),
        ($"empty-table-race{WithBackups}", stage => MembershipFaults.EmptyTableAsync(stage, TimeSpan.Zero)),
        ("join-without-store", stage => RedisStoreFaults.MoveWithoutStoreAsync(stage, isJoin: true)),
        ("leave-without-store", stage => RedisStoreFaults.MoveWithoutStoreAsync(stage, isJoin: false)),
        ("slot-move", RedisStoreFaults.MoveSlotAsync),
        ("shared-redis", SharedStore.InRedisAsync),
        ("shared-disk", SharedStore.OnDiskAsync),
        ("disk-full", DiskFaults.FillVolumeAsync),
        ("folder-deleted", DiskFaults.DeleteFolderAsync),
    ];

    public static IEnumerable<string> Names => Cases.Select(item => item.Name);

    /// <summary>Runs the named cases, or else all but the ten-minute one.</summary>
    public static Task RunAsync(Report report, string[] names)
    {
        Console.WriteLine($"Faults, {AtOnce} at a time");
        var chosen = Cases.Where(item => names is [] ? item.Name != LongOutage : names.Contains(item.Name));
        return Parallel.ForEachAsync(chosen, new ParallelOptions { MaxDegreeOfParallelism = AtOnce }, async (item, _) =>
        {
            await using var stage = new Stage(item.Name, report);
            try
            {
                await item.RunAsync(stage);
            }
            catch (Exception exception)
            {
                stage.Check(false, $"did not finish: {exception.Message}");
            }
        });
    }
}
