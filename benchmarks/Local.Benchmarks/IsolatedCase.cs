using System.Diagnostics;
using System.Reflection;
using System.Runtime;
using System.Runtime.Loader;

namespace Orleans.AdaptiveCache.Local.Benchmarks;

/// <summary>Loads a copy of the code for one case, so that the JIT optimises it for that cache and workload alone, as in a process of its own.</summary>
internal sealed class IsolatedCase : AssemblyLoadContext
{
    private static readonly TimeSpan QuietJit = TimeSpan.FromSeconds(0.6);
    private static readonly TimeSpan LongestWarmUp = TimeSpan.FromSeconds(5);
    private static readonly TimeSpan NegligibleCompilation = TimeSpan.FromMilliseconds(5);

    /// <returns>The case's <see cref="Driver{TKey}.Play"/>, warmed up.</returns>
    public static Func<double> Start(Contender cache, Workload workload, string key, int threads)
    {
        var copy = new IsolatedCase().LoadFromAssemblyName(typeof(IsolatedCase).Assembly.GetName()).GetType(typeof(IsolatedCase).FullName!)!;
        var play = (Func<double>)copy.GetMethod(nameof(CreateDriver))!.Invoke(null, [(int)cache, (int)workload, key, threads])!;

        // The JIT optimises by elapsed time, not by iterations, and takes seconds over a path with evictions.
        var (clock, compiled, quietSince) = (Stopwatch.StartNew(), TimeSpan.Zero, TimeSpan.Zero);
        while (clock.Elapsed - quietSince < QuietJit && clock.Elapsed < LongestWarmUp)
        {
            play();
            if (JitInfo.GetCompilationTime() - compiled > NegligibleCompilation)
            {
                (compiled, quietSince) = (JitInfo.GetCompilationTime(), clock.Elapsed);
            }
        }

        return play;
    }

    /// <summary>Runs in the copy, whose enums are other types than the caller's.</summary>
    public static Func<double> CreateDriver(int cache, int workload, string key, int threads) => key == "long"
        ? new Driver<long>((Contender)cache, (Workload)workload, threads, id => id).Play
        : new Driver<string>((Contender)cache, (Workload)workload, threads, Keys.Text, storesCopies: key == SpeedBenchmark.CopiedString).Play;

    protected override Assembly? Load(AssemblyName assemblyName) =>
        Path.Combine(AppContext.BaseDirectory, $"{assemblyName.Name}.dll") is var path && File.Exists(path) ? LoadFromAssemblyPath(path) : null;
}
