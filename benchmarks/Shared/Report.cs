using System.Collections.Concurrent;
using System.Text.Json;

namespace Orleans.AdaptiveCache.Benchmarks;

/// <summary>Prints each check as it is made, and at the end the worst of each figure as one line of JSON.</summary>
internal sealed class Report
{
    private readonly ConcurrentDictionary<string, double> _figures = new();
    private int _failures;

    public static void Note(string text) => Console.WriteLine($"      {text}");

    public void Check(bool holds, string text)
    {
        Interlocked.Add(ref _failures, holds ? 0 : 1);
        Console.WriteLine($"{(holds ? "ok  " : "FAIL")}  {text}");
    }

    public void Record(string name, double value, Func<double, double, double> combine) =>
        _figures.AddOrUpdate(name, value, (_, earlier) => combine(earlier, value));

    /// <returns>The exit code.</returns>
    public int Finish()
    {
        _figures["failedChecks"] = _failures;
        var rounded = _figures.OrderBy(figure => figure.Key).ToDictionary(figure => figure.Key, figure => Math.Round(figure.Value, 4));
        Console.WriteLine(JsonSerializer.Serialize(rounded));
        return _failures == 0 ? 0 : 1;
    }
}
