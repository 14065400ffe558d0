using Orleans.AdaptiveCache.Budgeting;

namespace Orleans.AdaptiveCache.Grains.Tests;

public sealed class CodeMappingTests
{
    [Theory]
    [InlineData("r-xp", "/usr/lib/libcrypto.so.3", 0, 0, true)]
    [InlineData("r--s", "/opt/my app/Orleans.Runtime.dll", 0, 0, true)]
    [InlineData("r-xp", "/usr/lib/libcoreclr.so", 4, 0, false)]
    [InlineData("r-xp", "/usr/lib/libcoreclr.so", 0, 4, false)]
    [InlineData("rw-p", "/usr/lib/libcoreclr.so", 0, 0, false)]
    [InlineData("r--p", "/usr/lib/libcoreclr.so", 0, 0, false)]
    [InlineData("r--s", "/data/cache.db", 0, 0, false)]
    [InlineData("r-xs", "/memfd:doublemapper (deleted)", 0, 0, false)]
    [InlineData("r-xp", "", 0, 0, false)]
    public void Only_a_library_that_nothing_has_written_to_may_be_released(string mode, string path, int own, int swapped, bool isListed)
    {
        string[] lines =
        [
            $"7f00a000-7f00c000 {mode} 00001000 fe:00 4711       {path}",
            "Rss:                   8 kB",
            $"Anonymous:             {own} kB",
            $"Swap:                  {swapped} kB",
            "SwapPss:               0 kB",
            "VmFlags: rd ex mr mw me",
            "7f00c000-7f00d000 rw-p 00000000 00:00 0 ",
            "Anonymous:             0 kB",
            "Swap:                  0 kB",
        ];

        var ranges = CodeMapping.Parse(lines).Select(mapping => ((long)mapping.Start, (long)mapping.End));

        Assert.Equal(isListed ? [(0x7f00a000, 0x7f00c000)] : [], ranges);
    }

    [Fact]
    public void The_runtime_goes_on_working_after_its_code_is_released()
    {
        var mappings = CodeMapping.List().Intersect(CodeMapping.List()).ToList();

        mappings.ForEach(mapping => mapping.Release());
        GC.Collect();

        Assert.Equal(OperatingSystem.IsLinux(), mappings.Exists(mapping => mapping.Source.EndsWith(".dll", StringComparison.Ordinal)));
        Assert.Equal(OperatingSystem.IsLinux(), mappings.Intersect(CodeMapping.List()).Any());
    }
}
