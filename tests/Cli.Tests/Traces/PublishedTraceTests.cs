using Orleans.AdaptiveCache.Cli.Simulation;
using Orleans.AdaptiveCache.Cli.Traces;

namespace Orleans.AdaptiveCache.Cli.Tests.Traces;

public sealed class PublishedTraceTests
{
    [TraceFact]
    public void Every_published_format_gives_its_known_requests_and_keys()
    {
        (string File, TraceFormat Format, int Requests, int Keys)[] files =
        [
            ("gli.trace.gz", null, 6015, 2529),
            ("oltp.gz", null, 914_145, 186_880),
            ("trace_vaultservice.gz", TraceFormat.Int64, 135_702, 90_468),
            ("web07.trace.xz", TraceFormat.Int32, 76_118, 20_484),
            ("cloudPhysicsIO.csv", null, 113_872, 48_974),
            ("cloudPhysicsIO.oracleGeneral.bin.zst", null, 113_872, 48_974),
            ("request.trace.xz", null, 66_987, 40_240),
        ];
        Assert.All(files, file =>
        {
            var requests = Read("formats/" + file.File, file.Format);
            Assert.Equal((file.Requests, file.Keys), (requests.Length, requests.Distinct().Count()));
        });
    }

    [TraceFact]
    public void A_trace_has_the_same_keys_in_every_format()
    {
        var keys = Read("keys/cloudphysics.txt.zst");

        Assert.True(keys.SequenceEqual(Read("formats/cloudPhysicsIO.csv")));
        Assert.True(keys.SequenceEqual(Read("formats/cloudPhysicsIO.oracleGeneral.bin.zst")));
        Assert.True(Read("keys/corda.txt.zst").SequenceEqual(Read("formats/trace_vaultservice.gz", TraceFormat.Int64)));
    }

    [TraceFact]
    public void Optimal_agrees_with_libCacheSim()
    {
        (string Trace, int Capacity, double Percent)[] cells =
            [("gli", 500, 34.26), ("loop", 512, 50.54), ("sprite", 200, 68.86), ("web07", 2000, 67.97)];
        Assert.All(cells, cell =>
        {
            var simulator = new Simulator { Policies = [Belady.Name], Capacities = [new(cell.Capacity)] };
            Assert.Equal(cell.Percent, 100 * simulator.Run(Read($"keys/{cell.Trace}.txt.zst")).Single().HitRate, tolerance: 0.01);
        });
    }

    private static TraceRequest[] Read(string file, TraceFormat format = null) =>
        [.. Trace.FromFile(Path.Combine(TraceFactAttribute.Folder, file), new() { Format = format }).Read()];
}
