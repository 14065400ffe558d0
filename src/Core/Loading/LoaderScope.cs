using Orleans.AdaptiveCache.Loading;

namespace Orleans.AdaptiveCache;

/// <summary>Lets a loader start work, such as a prefetch, that it does not wait for.</summary>
public static class LoaderScope
{
    /// <summary>Until the result is disposed, calls and tasks that are started do not count as part of the running loader.</summary>
    /// <returns>What ends the scope. Work that was started inside it stays detached.</returns>
    /// <remarks>
    /// A cache takes every get-or-create that a loader starts as one that it waits for, and throws if such waits form a cycle.
    /// Detached work may ask for the key that is being loaded, and gets its value when the loader has returned. The loader must
    /// therefore not await it. Other <see cref="AsyncLocal{T}"/> values flow as usual.
    /// </remarks>
    public static IDisposable Detach()
    {
        var scope = new Detachment(LoadNode.Current);
        LoadNode.Current = null;
        return scope;
    }

    private sealed class Detachment(LoadNode? loader) : IDisposable
    {
        public void Dispose() => LoadNode.Current = loader;
    }
}
