using System.Diagnostics;
using System.Runtime.InteropServices;
using Microsoft.Extensions.Time.Testing;

namespace Orleans.AdaptiveCache.Core.Tests.Engine;

/// <summary>Running out of memory would fail every other test of the process, so this assembly runs itself under a heap limit.</summary>
public class OutOfMemoryTests
{
    private const int Rounds = 24;
    private const int Capacity = 3000;

    [Fact]
    public async Task A_write_that_runs_out_of_memory_leaves_the_cache_whole()
    {
        var start = new ProcessStartInfo("dotnet", [typeof(OutOfMemoryTests).Assembly.Location])
        {
            RedirectStandardError = true,
            Environment =
            {
                ["DOTNET_GCHeapHardLimit"] = "0x1000000",
                ["DOTNET_gcConcurrent"] = "0",
                ["DOTNET_TieredCompilation"] = "0",

                // The default collector can itself crash in a heap that is full to the last byte. The runtime's older one does not.
                ["DOTNET_GCName"] = Path.GetFileName(Directory.GetFiles(RuntimeEnvironment.GetRuntimeDirectory(), "*clrgc.*").Single()),
            },
        };
        using var process = Process.Start(start);
        try
        {
            using var patience = new CancellationTokenSource(TimeSpan.FromMinutes(3));
            Assert.Equal("", await process.StandardError.ReadToEndAsync(patience.Token));
            await process.WaitForExitAsync(patience.Token);

            // The exit code is the number of writes that ran out of memory.
            Assert.InRange(process.ExitCode, Rounds / 2, Rounds);
        }
        finally
        {
            process.Kill();
        }
    }

    internal static int Main()
    {
        // The first run compiles the code, which takes memory too.
        Play(starves: false);
        return Play(starves: true);
    }

    /// <summary>Each round starves the next write that allocates, so the rounds go through the allocations of a growing cache.</summary>
    private static int Play(bool starves)
    {
        var reports = new int[100 * Capacity];
        var stored = new bool[reports.Length];

        // A real timer would start threads while the heap is full, and the runtime does not survive that.
        using var cache = new AdaptiveCache<int, int>(new()
        {
            Capacity = Capacity,
            TimeProvider = new FakeTimeProvider(),
            Adaptation = { Seed = 1 },
            OnRemoved = (key, _, _) => reports[key]++,
        });
        var ballast = new List<byte[]>(capacity: 20_000);
        var failures = 0;
        var key = 0;
        for (var round = 0; round < Rounds; round++)
        {
            if (starves)
            {
                Exhaust(ballast);
            }

            try
            {
                for (var end = key + Capacity; key < end; key++)
                {
                    Set();
                }

                cache.Resize(Capacity / 10);
            }
            catch (OutOfMemoryException)
            {
                failures++;
            }

            ballast.Clear();
            GC.Collect();
            cache.Verify();
            cache.Resize(Capacity);
            stored[key] = cache.Contains(key);
            for (var end = ++key + (round * round); key < end; key++)
            {
                Set();
            }
        }

        Assert.All(cache.Entries, entry => Assert.Equal(entry.Key, entry.Value));
        cache.Clear();
        Assert.DoesNotContain(Enumerable.Range(0, key), key => reports[key] != (stored[key] ? 1 : 0));
        return failures;

        void Set()
        {
            var hour = TimeSpan.FromHours(1);
            stored[key] = cache.Set(key, key, key % 2 == 0 ? Expiration.After(hour) : new Expiration { Sliding = hour }).Stored;
        }
    }

    private static void Exhaust(List<byte[]> ballast)
    {
        foreach (var size in (ReadOnlySpan<int>)[32_768, 512, 0])
        {
            try
            {
                while (true)
                {
                    ballast.Add(new byte[size]);
                }
            }
            catch (OutOfMemoryException)
            {
                // A smaller piece may still fit.
            }
        }
    }
}
