namespace Orleans.AdaptiveCache.Memory.Benchmarks;

/// <summary>How much memory a server takes with no entries, and for each one.</summary>
internal static class Density
{
    // A .NET server goes on compiling for a moment after it is ready. That must not count as the entries' memory.
    private static readonly TimeSpan Settling = TimeSpan.FromSeconds(2);

    public static Task MeasureIdleAsync(Bench bench) => bench.MeasureEachAsync(bench.ContainerBytes, async server =>
    {
        var idle = await ReadIdleBytesAsync(server);
        return new Figure(idle >> 20, $"{Bench.Mebibytes(idle)} resident with one entry");
    });

    public static async Task MeasureBytesPerEntryAsync(Bench bench)
    {
        const int ValueBytes = 100;
        const int Writes = 3;
        var count = bench.Scaled(2_000_000);
        var figures = await bench.MeasureEachAsync(Bench.RoomyContainer, async server =>
        {
            var idle = await ReadIdleBytesAsync(server);
            for (var write = 0; write < Writes; write++)
            {
                await server.FillAsync(first: 0, count, ValueBytes);
            }

            var peak = server.PeakResidentBytes;
            await server.RequireCountAsync(count);
            var growth = (double)(peak - idle) / count;
            return new Figure(
                growth, $"{growth:F0} bytes of growth for each of {count:N0} entries, or {peak / count} with the idle server");
        });
        bench.CheckRatio(figures, Peers.Redis, ratio => ratio <= 0.9, "at most 0.9");
    }

    public static async Task CountEntriesAsync(Bench bench, long containerBytes, double least)
    {
        const int ValueBytes = 256;
        var figures = await bench.MeasureEachAsync(containerBytes, async server =>
        {
            // The values alone would fill the container.
            await server.FillAsync(first: 0, bench.Scaled(containerBytes / ValueBytes), ValueBytes);
            var count = await server.CountAsync();
            Peaks.CheckOurs(bench, server, containerBytes);
            return new Figure(count, $"{count:N0} entries of {ValueBytes} bytes in {Bench.Mebibytes(containerBytes)}");
        });
        bench.CheckRatio(figures, Peers.Redis, ratio => ratio >= least, $"at least {least:F1}");
    }

    private static async Task<long> ReadIdleBytesAsync(CacheServer server)
    {
        await server.SetAsync(Keys.Of(0), [1]);
        await Task.Delay(Settling);
        return server.ResidentBytes;
    }
}
