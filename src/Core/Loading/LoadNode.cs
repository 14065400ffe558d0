namespace Orleans.AdaptiveCache.Loading;

/// <summary>A load in the graph of which loads wait for which, across all caches. A wait that would close a cycle throws.</summary>
/// <remarks>
/// Each node has a depth, and the invariant is that a node is deeper than all that wait for it.
/// <list type="number">
/// <item>A wait for a deeper node keeps the invariant and cannot close a cycle, so most waits need no search.</item>
/// <item>Any other wait pushes the awaited node down, and with it what that node waits for, visiting each at most once.</item>
/// <item>If the push comes round to the waiter, the wait would close a cycle, and no depth is changed.</item>
/// </list>
/// Whatever a loader starts inherits its node and may hold it for good, so a node never refers to a loaded value.
/// </remarks>
internal sealed class LoadNode
{
    private static readonly AsyncLocal<LoadNode?> Running = new();
    private static readonly Lock GraphGate = new();

    private LinkedList<LoadNode>? _awaited;
    private long _depth;
    private volatile bool _hasEnded;

    /// <summary>Gets or sets the load whose loader is running on this logical thread.</summary>
    public static LoadNode? Current { get => Running.Value; set => Running.Value = value; }

    /// <summary>Whether the loader has returned or thrown. Work that it left running then no longer waits in its name.</summary>
    public bool HasEnded => _hasEnded;

    public void End() => _hasEnded = true;

    /// <summary>Records, until the result is disposed, that the current loader waits for this load. Free outside loaders.</summary>
    /// <exception cref="InvalidOperationException">This load waits for the current one, or is it.</exception>
    public LoadWait BeginWait()
    {
        if (Current is not { HasEnded: false } waiter)
        {
            return new LoadWait(edge: null);
        }

        lock (GraphGate)
        {
            if (_depth <= waiter._depth && !TryPushBelow(waiter))
            {
                throw new InvalidOperationException(
                    "A loader asked for the key that it is loading, directly or through other loaders, and would wait for ever. "
                    + $"Start work that the loader does not await inside {nameof(LoaderScope)}.{nameof(LoaderScope.Detach)}().");
            }

            waiter._awaited ??= [];
            return new LoadWait(waiter._awaited.AddLast(this));
        }
    }

    private bool TryPushBelow(LoadNode waiter)
    {
        if (_awaited is null && this != waiter)
        {
            _depth = waiter._depth + 1;
            return true;
        }

        // Taken in the order of their old depths, nodes come up after all that wait for them, so their new depth is final.
        var newDepths = new Dictionary<LoadNode, long> { [this] = waiter._depth + 1 };
        var pushed = new PriorityQueue<LoadNode, long>([(this, _depth)]);
        while (pushed.TryDequeue(out var node, out _))
        {
            if (node == waiter)
            {
                return false;
            }

            if (node.HasEnded || node._awaited is null)
            {
                continue;
            }

            var below = newDepths[node] + 1;
            foreach (var next in node._awaited)
            {
                if (next._depth < below && newDepths.TryAdd(next, below))
                {
                    pushed.Enqueue(next, next._depth);
                }
                else if (newDepths.TryGetValue(next, out var depth) && depth < below)
                {
                    newDepths[next] = below;
                }
            }
        }

        foreach (var (node, depth) in newDepths)
        {
            node._depth = depth;
        }

        return true;
    }

    /// <summary>One edge of the graph, or none for a caller who is not a loader.</summary>
    public readonly struct LoadWait(LinkedListNode<LoadNode>? edge) : IDisposable
    {
        public void Dispose()
        {
            if (edge is not null)
            {
                lock (GraphGate)
                {
                    edge.List!.Remove(edge);
                }
            }
        }
    }
}
