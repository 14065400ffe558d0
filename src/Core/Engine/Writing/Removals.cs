using System.Runtime.CompilerServices;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>The values that have left while the table's lock is held, to be reported once it is released.</summary>
/// <remarks>Most writes remove at most one value, which is kept without allocating.</remarks>
internal struct Removals<TKey, TValue>
    where TKey : notnull
{
    private Removal? _first;
    private List<Removal>? _rest;
    private (EntryTable<TKey, TValue> Table, RemovalCause Cause)? _retired;

    public readonly bool IsEmpty => _first is null && _retired is null;

    /// <summary>Takes the memory for one more before it leaves the table, so that running out of memory loses none.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Reserve()
    {
        if (_first is not null)
        {
            _rest ??= [];
            _rest.EnsureCapacity(_rest.Count + 1);
        }
    }

    public void Add(TKey key, TValue value, uint hash, RemovalCause cause)
    {
        if (_first is null)
        {
            _first = new Removal(key, value, hash, cause);
        }
        else
        {
            _rest!.Add(new Removal(key, value, hash, cause));
        }
    }

    public void AddAll(EntryTable<TKey, TValue> retired, RemovalCause cause) => _retired = (retired, cause);

    public readonly void ReportTo(RemovalListener<TKey, TValue> listener)
    {
        _first?.ReportTo(listener);
        for (var i = 0; i < _rest?.Count; i++)
        {
            _rest[i].ReportTo(listener);
        }

        if (_retired is { } retired)
        {
            listener.ReportAll(retired.Table, retired.Cause);
        }
    }

    private readonly struct Removal(TKey key, TValue value, uint hash, RemovalCause cause)
    {
        public void ReportTo(RemovalListener<TKey, TValue> listener) => listener.Report(key, value, hash, cause);
    }
}
