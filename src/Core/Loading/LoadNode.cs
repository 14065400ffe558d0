namespace Orleans.AdaptiveCache.Loading;

/// <summary>A load in the graph of which loads wait for which, across all caches. A wait that would close a cycle throws instead of hanging.</summary>
internal abstract class LoadNode
{
    private static readonly AsyncLocal<LoadNode?> Running = new();
    private static readonly Lock GraphGate = new();

    private List<LoadNode>? _awaited;

    /// <summary>Gets or sets the load whose loader is running on this logical thread.</summary>
    public static LoadNode? Current { get => Running.Value; set => Running.Value = value; }

    /// <summary>Records, until the result is disposed, that the current loader waits for this load. Free outside loaders.</summary>
    /// <exception cref="InvalidOperationException">This load waits for the current one, or is it.</exception>
    public Wait BeginWait()
    {
        if (Current is not { } waiter)
        {
            return default;
        }

        lock (GraphGate)
        {
            if (Reaches(waiter))
            {
                throw new InvalidOperationException("A loader asked for the key that it is loading, directly or through other loaders, and would wait for ever.");
            }

            (waiter._awaited ??= []).Add(this);
            return new Wait(waiter, this);
        }
    }

    private bool Reaches(LoadNode target) => this == target || (_awaited?.Exists(load => load.Reaches(target)) ?? false);

    public readonly struct Wait(LoadNode? waiter, LoadNode awaited) : IDisposable
    {
        public void Dispose()
        {
            if (waiter is not null)
            {
                lock (GraphGate)
                {
                    waiter._awaited!.Remove(awaited);
                }
            }
        }
    }
}
