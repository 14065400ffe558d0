using System.Runtime.InteropServices;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>A value that is written all the time, kept off the cache lines of its neighbours.</summary>
[StructLayout(LayoutKind.Sequential)]
internal struct Padded<T>
    where T : unmanaged
{
    public CacheLine Before;
    public T Value;
    public CacheLine After;
}
