using System.Runtime.CompilerServices;

namespace Orleans.AdaptiveCache.Policies.Structures;

/// <summary>An array that grows a page at a time, so growing copies nothing and elements never move.</summary>
/// <remarks>One thread may grow it while others use elements that already exist.</remarks>
internal sealed class PagedArray<T>
    where T : struct
{
    private const int PageBits = 8;
    private const int PageSize = 1 << PageBits;

    private T[][] _pages = [];

    public long Bytes { get; private set; }

    public ref T this[int index]
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get => ref _pages[index >> PageBits][index & (PageSize - 1)];
    }

    /// <summary>Makes <paramref name="index"/> valid.</summary>
    public void Ensure(int index)
    {
        var page = index >> PageBits;
        if (page >= _pages.Length)
        {
            var pages = new T[Math.Max(page + 1, 2 * _pages.Length)][];
            _pages.CopyTo(pages, 0);
            Bytes += HeapSize.Of(pages) - HeapSize.Of(_pages);
            Volatile.Write(ref _pages, pages);
        }

        if (_pages[page] is null)
        {
            _pages[page] = new T[PageSize];
            Bytes += HeapSize.Of(_pages[page]);
        }
    }
}
