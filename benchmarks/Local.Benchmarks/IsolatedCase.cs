using System.Diagnostics;
using System.Reflection;
using System.Runtime;
using System.Runtime.Loader;

namespace Orleans.AdaptiveCache.Local.Benchmarks;

/// <summary>Loads a copy of the code for one case, which the JIT then optimises for that case alone, as in a process of its own.</summary>
internal sealed class IsolatedCase : AssemblyLoadContext
{
    private static readonly TimeSpan QuietJit = TimeSpan.FromSeconds(0.6);
    private static readonly TimeSpan LongestWarmUp = TimeSpan.FromSeconds(5);
    private static readonly TimeSpan NegligibleCompilation = TimeSpan.FromMilliseconds(5);

    /// <returns>The case's <see cref="Driver{TKey}.Play"/>.</returns>
    public static Func<int, double> Start(Contender cache, Workload workload, bool expires, Array streams)
    {
        var self = typeof(IsolatedCase);
        var copy = new IsolatedCase().LoadFromAssemblyName(self.Assembly.GetName()).GetType(self.FullName!)!;
        return (Func<int, double>)copy.GetMethod(nameof(CreateDriver))!.Invoke(null, [(int)cache, (int)workload, expires, streams])!;
    }

    /// <summary>The JIT optimises by elapsed time, not by iterations, and takes seconds over a path with evictions.</summary>
    public static void WarmUp(Action play)
    {
        var clock = Stopwatch.StartNew();
        var compiled = JitInfo.GetCompilationTime();
        var quietSince = TimeSpan.Zero;
        while (clock.Elapsed - quietSince < QuietJit && clock.Elapsed < LongestWarmUp)
        {
            play();
            if (JitInfo.GetCompilationTime() - compiled > NegligibleCompilation)
            {
                compiled = JitInfo.GetCompilationTime();
                quietSince = clock.Elapsed;
            }
        }
    }

    /// <summary>Runs in the copy, whose enums are other types than the caller's.</summary>
    public static Func<int, double> CreateDriver(int cache, int workload, bool expires, Array streams) => streams is long[][] numbers
        ? new Driver<long>((Contender)cache, (Workload)workload, expires, numbers, id => id).Play
        : new Driver<string>((Contender)cache, (Workload)workload, expires, (string[][])streams, Keys.Text).Play;

    protected override Assembly? Load(AssemblyName assemblyName)
    {
        var path = Path.Combine(AppContext.BaseDirectory, $"{assemblyName.Name}.dll");
        return File.Exists(path) ? LoadFromAssemblyPath(path) : null;
    }
}
