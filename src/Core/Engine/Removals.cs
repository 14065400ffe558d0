using System.Runtime.CompilerServices;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>Collects the values that leave while the lock is held, to be reported after it is released.</summary>
/// <remarks>Most writes remove at most one value, which is kept without allocating.</remarks>
internal struct Removals<TKey, TValue>(RemovalListener<TKey, TValue>? listener)
{
    private (TKey Key, TValue Value, RemovalCause Cause) _first;
    private List<(TKey Key, TValue Value, RemovalCause Cause)>? _rest;
    private bool _hasFirst;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Add(TKey key, TValue value, RemovalCause cause)
    {
        if (listener is not null)
        {
            Keep(key, value, cause);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public readonly void Report()
    {
        if (_hasFirst)
        {
            ReportAll();
        }
    }

    private void Keep(TKey key, TValue value, RemovalCause cause)
    {
        if (_hasFirst)
        {
            (_rest ??= []).Add((key, value, cause));
        }
        else
        {
            (_first, _hasFirst) = ((key, value, cause), true);
        }
    }

    private readonly void ReportAll()
    {
        listener!.Report(_first.Key, _first.Value, _first.Cause);
        for (var i = 0; i < _rest?.Count; i++)
        {
            listener.Report(_rest[i].Key, _rest[i].Value, _rest[i].Cause);
        }
    }
}
