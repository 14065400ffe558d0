using System.Runtime.InteropServices;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>Padding that keeps what one core writes off the cache lines that others read.</summary>
[StructLayout(LayoutKind.Sequential, Size = Size)]
internal readonly struct CacheLine
{
    /// <summary>The line of some Arm cores, and the pair of lines that x64 cores fetch together.</summary>
    public const int Size = 128;
}
