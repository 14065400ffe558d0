using System.Diagnostics;
using System.Runtime.CompilerServices;

namespace Orleans.AdaptiveCache.Chaos.Benchmarks;

/// <summary>What backups cost: two caches on the same three servers, one with them and one without, are measured in turn.</summary>
internal static class BackupSpeed
{
    private const string BackedUp = "backed-up";
    private const int Callers = 256;
    private const int Keys = 100_000;
    private const int Rounds = 21;
    private const int Bursts = 8;

    private static readonly byte[] Value = new byte[256];
    private static readonly TimeSpan Round = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan Burst = TimeSpan.FromMilliseconds(200);

    public static async Task RunAsync(Report report)
    {
        Console.WriteLine($"Three silos, {Callers} callers, with backups against without");
        await using var cluster = await Deployment.CreateAsync($"--AdaptiveCache:Caches:{BackedUp}:Backups=1");
        await Task.WhenAll(cluster.AddSiloAsync(), cluster.AddSiloAsync(), cluster.AddSiloAsync());
        AdaptiveCacheClient[] caches = [await cluster.ConnectAsync(), await cluster.ConnectAsync(BackedUp)];
        await cluster.WaitForCopiesAsync(BackedUp);
        foreach (var cache in caches)
        {
            foreach (var numbers in Enumerable.Range(0, Keys).Chunk(2000))
            {
                await cache.SetManyAsync(numbers.Select(number => KeyValuePair.Create(KeyOf(number), Value)));
            }
        }

        Process[] processes = [Process.GetCurrentProcess(), .. cluster.Silos.Select(silo => Process.GetProcessById(silo.ProcessId))];
        var order = new Random(2).GetItems(Enumerable.Range(0, Keys).ToArray(), 1 << 20);
        await CompareAsync("Gets", least: 0.95, (cache, position) => GetAsync(cache, order[position]));
        await CompareAsync("Sets", least: 0.5, (cache, position) => SetAsync(cache, order[position]));
        await CompareAsync(
            "Mixed",
            least: null,
            (cache, position) => position % 10 == 0 ? SetAsync(cache, order[position]) : GetAsync(cache, order[position]));

        async Task CompareAsync(string name, double? least, Func<AdaptiveCacheClient, int, ValueTask> call)
        {
            var workloads = Array.ConvertAll(caches, cache => new Workload(Callers, order, position => call(cache, position)));

            await WarmUpAsync(workloads, processes);
            List<(Pace Without, Pace With)> rounds = [];
            while (rounds.Count < Rounds)
            {
                rounds.Add((await MeasureAsync(workloads[0], processes), await MeasureAsync(workloads[1], processes)));
            }

            var measured = rounds.OrderBy(round => round.With.PerSecond / round.Without.PerSecond).ToList();
            var ratios = measured.ConvertAll(round => round.With.PerSecond / round.Without.PerSecond);
            var (without, with) = measured[Rounds / 2];
            var text = $"{name}: {ratios[Rounds / 2]:F2} x ({ratios[0]:F2} to {ratios[^1]:F2}); {with} against {without}";
            report.Record($"backups{name}Ratio", ratios[Rounds / 2], Math.Min);
            if (least is null)
            {
                Report.Note(text);
            }
            else
            {
                report.Check(ratios[Rounds / 2] >= least, $"{text}; at least {least}");
            }
        }
    }

    /// <summary>Under full load on few cores, compiling takes minutes. So each burst is followed by a wait for quiet.</summary>
    private static async Task WarmUpAsync(Workload[] workloads, Process[] processes)
    {
        foreach (var workload in Enumerable.Repeat(workloads, Bursts).SelectMany(pair => pair))
        {
            await workload.MeasureAsync(Burst);
            var isBusy = true;
            for (var pauses = 0; isBusy && pauses < 25; pauses++)
            {
                var before = ProcessorTimeOf(processes);
                await Task.Delay(Burst);
                isBusy = ProcessorTimeOf(processes) - before > Burst / 3;
            }
        }
    }

    private static async Task<Pace> MeasureAsync(Workload workload, Process[] processes)
    {
        var before = ProcessorTimeOf(processes);
        var perSecond = (await workload.MeasureAsync(Round)).KeysPerSecond;
        return new Pace(perSecond, (ProcessorTimeOf(processes) - before).TotalMicroseconds / (perSecond * Round.TotalSeconds));
    }

    private static TimeSpan ProcessorTimeOf(Process[] processes)
    {
        Array.ForEach(processes, process => process.Refresh());
        return new TimeSpan(processes.Sum(process => process.TotalProcessorTime.Ticks));
    }

    private static string KeyOf(int number) => $"item:{10_000_000 + number}";

    [AsyncMethodBuilder(typeof(PoolingAsyncValueTaskMethodBuilder))]
    private static async ValueTask GetAsync(AdaptiveCacheClient cache, int number) =>
        _ = await cache.GetAsync<byte[]>(KeyOf(number)) ?? throw new InvalidOperationException("A miss would spoil the comparison.");

    [AsyncMethodBuilder(typeof(PoolingAsyncValueTaskMethodBuilder))]
    private static async ValueTask SetAsync(AdaptiveCacheClient cache, int number) => await cache.SetAsync(KeyOf(number), Value);

    private sealed record Pace(double PerSecond, double ProcessorMicroseconds)
    {
        public override string ToString() => $"{PerSecond:N0} a second at {ProcessorMicroseconds:F1} us of processor time each";
    }
}
