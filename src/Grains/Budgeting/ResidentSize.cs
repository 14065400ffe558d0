namespace Orleans.AdaptiveCache.Budgeting;

/// <summary>Reads what a dedicated silo takes of its container, and keeps code that ran only at the start out of that.</summary>
/// <remarks>
/// Starting touches about 70 MiB of libraries, of which serving needs a third. The kernel would reclaim the rest before it let the
/// container overflow, but the resident size counts them, so entries would not get their room. Once a quarter of the container is
/// in use, this releases them all. Those that are needed come back from the file cache at their next use.
/// </remarks>
internal sealed class ResidentSize(long containerBytes, TimeProvider time)
{
    // A library that is being loaded is mapped in steps. One that is mapped in the same way after this time stays so.
    private static readonly TimeSpan Loading = TimeSpan.FromSeconds(1);

    // Until the code in use has come back, the process looks smaller than it is.
    private static readonly TimeSpan ComingBack = TimeSpan.FromSeconds(2);

    private List<CodeMapping>? _toRelease;
    private long _releasedBytes;
    private long _steppedAt;

    public long Read()
    {
        var resident = Environment.WorkingSet;
        var sinceStep = time.GetElapsedTime(_steppedAt);
        if (_toRelease is null && resident > containerBytes / 4)
        {
            _toRelease = CodeMapping.List();
            _steppedAt = time.GetTimestamp();
        }
        else if (_toRelease is { Count: > 0 } && sinceStep > Loading)
        {
            _releasedBytes = Release(_toRelease.Intersect(CodeMapping.List()).ToList());
            _toRelease = [];
            _steppedAt = time.GetTimestamp();
        }
        else if (sinceStep < ComingBack)
        {
            resident += _releasedBytes;
        }

        return resident;
    }

    private static long Release(List<CodeMapping> mappings)
    {
        var before = Environment.WorkingSet;
        mappings.ForEach(mapping => mapping.Release());
        return Math.Max(0, before - Environment.WorkingSet);
    }
}
