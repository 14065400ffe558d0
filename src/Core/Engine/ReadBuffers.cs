using System.Runtime.CompilerServices;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>Gives each thread a <see cref="ReadBuffer"/> of its own.</summary>
/// <remarks>The runtime keeps managed thread ids small and reuses them, so they index an array and a dead thread's buffer finds a new owner.</remarks>
internal sealed class ReadBuffers
{
    private readonly Lock _growth = new();
    private readonly ReadBuffer? _only;
    private ReadBuffer?[] _byThread = [];
    private ReadBuffer[] _all = [];

    /// <param name="hasOneCaller">Whether callers take turns, as in a grain. One buffer then keeps their exact order.</param>
    public ReadBuffers(bool hasOneCaller)
    {
        if (hasOneCaller)
        {
            _all = [_only = new ReadBuffer()];
        }
    }

    public ReadOnlySpan<ReadBuffer> All => Volatile.Read(ref _all);

    public ReadBuffer Current
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get
        {
            var (byThread, thread) = (_byThread, Environment.CurrentManagedThreadId);
            return (uint)thread < (uint)byThread.Length && byThread[thread] is { } buffer ? buffer : _only ?? Create(thread);
        }
    }

    public (long Hits, long Misses) Sum()
    {
        var (hits, misses) = (0L, 0L);
        foreach (var buffer in All)
        {
            hits += Volatile.Read(ref buffer.Hits);
            misses += Volatile.Read(ref buffer.Misses);
        }

        return (hits, misses);
    }

    private ReadBuffer Create(int thread)
    {
        lock (_growth)
        {
            var byThread = _byThread;
            Array.Resize(ref byThread, Math.Max(byThread.Length, thread + 1));
            var buffer = byThread[thread] = new ReadBuffer();
            Volatile.Write(ref _byThread, byThread);
            Volatile.Write(ref _all, [.. _all, buffer]);
            return buffer;
        }
    }
}
