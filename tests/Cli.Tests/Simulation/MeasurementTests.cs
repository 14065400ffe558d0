using Orleans.AdaptiveCache.Cli.Simulation;
using Orleans.AdaptiveCache.Cli.Traces;

namespace Orleans.AdaptiveCache.Cli.Tests.Simulation;

public sealed class MeasurementTests
{
    [Fact]
    public void The_timeline_stays_short_and_loses_no_hit()
    {
        var tally = new Tally();
        for (var request = 0; request < 1_000_003; request++)
        {
            tally.Add(hit: request >= 500_000, weight: 1);
        }

        var windows = tally.Timeline().ToList();
        var starts = windows.Select(window => window.Request).Prepend(0);
        Assert.InRange(windows.Count, 128, 256);
        Assert.Equal((0, 1, 1_000_003), (windows[0].HitRate, windows[^1].HitRate, windows[^1].Request));
        Assert.Equal(500_003, windows.Zip(starts, (window, start) => window.HitRate * (window.Request - start)).Sum(), tolerance: 0.01);
    }

    [Theory]
    [InlineData(1000, 0)]
    [InlineData(500_000, 0.02)]
    public void The_footprint_counts_each_key_once(int keys, double error)
    {
        TraceRequest[] requests = [.. Enumerable.Range(0, keys).Select(key => TraceRequest.For(key, weight: 10))];
        var footprint = new Footprint();

        footprint.Add(requests);
        footprint.Add(requests);

        Assert.Equal(1, footprint.Weight / (10.0 * keys), tolerance: error);
    }

    [Theory]
    [InlineData("5000", 5000, false, "5,000 entries")]
    [InlineData("512B", 512, true, "512 B")]
    [InlineData("64MB", 64 << 20, true, "64 MB")]
    [InlineData("1.5 gib", 3L << 29, true, "1.5 GB")]
    public void Capacities_are_entries_or_bytes(string text, long amount, bool isBytes, string label)
    {
        Assert.Equal(new Capacity(amount, isBytes), Capacity.Parse(text));
        Assert.Equal(label, Capacity.Parse(text).ToString());
    }
}
