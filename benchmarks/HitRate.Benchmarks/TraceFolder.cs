using System.Globalization;
using Orleans.AdaptiveCache.Cli.Simulation;
using Orleans.AdaptiveCache.Cli.Traces;

namespace Orleans.AdaptiveCache.HitRate.Benchmarks;

/// <summary>The public traces, and the hit rates in percent that other caches get on them.</summary>
internal sealed class TraceFolder(string path)
{
    public const int Seeds = 3;

    public IReadOnlyList<Cell> Cells { get; } = ReadCells(Path.Combine(path, "reference.tsv"));

    /// <summary>Empty if the folder has no second set.</summary>
    public IReadOnlyList<Cell> SecondCells { get; } = ReadCells(Path.Combine(path, "reference-2.tsv"));

    public IEnumerable<Cell> AllCells => Cells.Concat(SecondCells);

    /// <summary>Runs the simulator with default settings.</summary>
    /// <returns>Each policy's hit rate in percent.</returns>
    public static Dictionary<string, double> HitRates(
        TraceRequest[] requests, long capacity, IEnumerable<string> policies, int seed = Simulator.DefaultSeed) =>
        new Simulator { Policies = [.. policies], Capacities = [new(capacity)], Seed = seed }.Run(requests)
            .ToDictionary(result => result.Policy, result => 100 * result.HitRate);

    public static double[] BySeed(Func<int, double> measure) =>
        [.. Enumerable.Range(1, Seeds).AsParallel().AsOrdered().Select(measure)];

    public static double[] AdaptiveBySeed(TraceRequest[] requests, long capacity) =>
        BySeed(seed => HitRates(requests, capacity, ["adaptive"], seed)["adaptive"]);

    /// <summary>Reads a trace, or several joined by <c>+</c>, end to end and with their keys kept apart.</summary>
    public TraceRequest[] ReadKeys(string name) =>
    [
        .. name.Split('+').SelectMany((part, index) => Trace.FromFile(Path.Combine(path, "keys", part + ".txt.zst")).Read()
            .Select(request => request with { Key = request.Key + (ulong)index })),
    ];

    public TraceRequest[] ReadSized(string file) =>
        [.. Trace.FromFile(Path.Combine(path, "formats", file), new TraceOptions { WithSizes = true }).Read()];

    /// <summary>Pairs cells with their requests, reading each trace once.</summary>
    public IEnumerable<(Cell Cell, TraceRequest[] Requests)> WithRequests(IEnumerable<Cell> cells) =>
        from cell in cells
        group cell by cell.Trace into sameTrace
        let requests = ReadKeys(sameTrace.Key)
        from cell in sameTrace
        select (cell, requests);

    private static List<Cell> ReadCells(string file)
    {
        var rows = (File.Exists(file) ? File.ReadLines(file) : []).Where(line => line.Length > 0).Select(line => line.Split('\t')).ToList();
        return [.. rows.Skip(1).Select(row => new Cell(row[0], (long)Parse(row[1]), ReadColumns(row)))];

        Dictionary<string, double> ReadColumns(string[] row) =>
            rows[0].Zip(row).Skip(2).ToDictionary(pair => pair.First, pair => Parse(pair.Second));

        static double Parse(string text) => double.Parse(text, CultureInfo.InvariantCulture);
    }

    public sealed record Cell(string Trace, long Capacity, IReadOnlyDictionary<string, double> Reference);
}
