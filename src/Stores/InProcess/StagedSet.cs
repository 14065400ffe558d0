namespace Orleans.AdaptiveCache.Stores;

/// <summary>A set that waits for the store's acknowledgement before memory shows it.</summary>
internal sealed class StagedSet<TValue>(TValue value, StoredEntry entry, TimeSpan? cost)
{
    public TValue Value => value;

    public StoredEntry Entry => entry;

    /// <summary>Gets what a miss costs, if the objective is load time. The store does not keep it.</summary>
    public TimeSpan? Cost => cost;

    /// <summary>Gets or sets why the value is not in memory. Null once memory, or a later set of the same object, has it.</summary>
    public RemovalCause? Loss { get; set; } = RemovalCause.Replaced;

    /// <summary>Gets or sets whether the same object has left memory meanwhile, which was not reported because of this set.</summary>
    public bool WasInMemory { get; set; }

    public bool Holds(TValue other) => !typeof(TValue).IsValueType && value is not null && ReferenceEquals(value, other);
}
