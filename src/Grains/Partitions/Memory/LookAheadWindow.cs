using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics.X86;

namespace Orleans.AdaptiveCache.Partitions.Memory;

/// <summary>Some <see cref="TableLookAhead"/>s, whose memory is fetched side by side.</summary>
internal struct LookAheadWindow
{
    public const int Length = 32;

    private const int FewestWorthFetching = 4;

    private LookAheads _lookAheads;
    private int _count;

    /// <summary>
    /// Without the prefetch instruction there is nothing to gain, and a weaker memory model would not let slots be read without the lock.
    /// </summary>
    public static bool IsSupported => Sse.IsSupported;

    public static bool IsWorthFetching(int count) => IsSupported && count >= FewestWorthFetching;

    /// <summary>Adds a lookup, and fetches if that fills the window.</summary>
    public void Add(in TableLookAhead lookAhead)
    {
        _lookAheads[_count++] = lookAhead;
        if (_count == Length)
        {
            Fetch();
        }
    }

    /// <summary>Takes every lookup to its end, and empties the window.</summary>
    public void Fetch()
    {
        for (var step = 0; step < TableLookAhead.Steps; step++)
        {
            foreach (ref var lookAhead in _lookAheads[.._count])
            {
                lookAhead.Step();
            }
        }

        _count = 0;
    }

    [InlineArray(Length)]
    private struct LookAheads
    {
        private TableLookAhead _first;
    }
}
