namespace Orleans.AdaptiveCache.Policies;

/// <summary>Decides which entry leaves a full cache.</summary>
/// <remarks>
/// <para>
/// A policy never sees keys or values. It knows each resident entry by its slot, a small non-negative number that is
/// reused after the entry leaves, so per-entry state fits in an array. The cache enforces the capacity and calls the
/// policy from one thread at a time. A policy must not call the cache. If it throws, or names a victim that is
/// not resident, that is logged and LRU takes its place.
/// </para>
/// <para>
/// A new key arrives as <see cref="Prepare"/>, then <see cref="SelectVictim"/> and <see cref="Evict"/> until it
/// fits, then <see cref="Add"/>.
/// </para>
/// </remarks>
public interface IEvictionPolicy
{
    /// <summary>Announces the key for which room is made next. This is the time to look it up in any history.</summary>
    /// <param name="hash">The hash of the key.</param>
    /// <param name="weight">The weight of the entry, at least 1 and at most the capacity.</param>
    void Prepare(uint hash, int weight)
    {
    }

    /// <summary>Takes in the entry that <see cref="Prepare"/> announced.</summary>
    /// <param name="entry">The new entry.</param>
    void Add(PolicyEntry entry);

    /// <summary>Takes over an entry from the previous policy. A warm switch passes the least recently used first.</summary>
    /// <param name="entry">The resident entry. <see cref="PolicyContext.EstimateFrequency"/> knows its popularity.</param>
    void Adopt(PolicyEntry entry)
    {
        Prepare(entry.Hash, entry.Weight);
        Add(entry);
    }

    /// <summary>Records a hit on a resident entry, or an overwrite of it.</summary>
    /// <param name="slot">The slot of the entry.</param>
    void Touch(int slot);

    /// <summary>Records that an overwrite changed the weight of a resident entry.</summary>
    /// <param name="slot">The slot of the entry.</param>
    /// <param name="weight">The new weight.</param>
    void Reweigh(int slot, int weight)
    {
    }

    /// <summary>Names the entry that should leave next. Called only while there is at least one.</summary>
    /// <returns>The slot of a resident entry. Asking again, with no other call in between, gives the same one.</returns>
    int SelectVictim();

    /// <summary>Forgets the entry that <see cref="SelectVictim"/> just named. A policy may keep its key as history.</summary>
    /// <param name="slot">The slot of the victim.</param>
    void Evict(int slot) => Remove(slot);

    /// <summary>Forgets an entry that was removed or has expired.</summary>
    /// <param name="slot">The slot of any resident entry.</param>
    void Remove(int slot);

    /// <summary>Adjusts to a new capacity. The cache evicts any excess afterwards.</summary>
    /// <param name="capacity">The new capacity, in units of weight.</param>
    void Resize(long capacity)
    {
    }

    /// <summary>Reports the inner state of the policy, such as the sizes of its segments.</summary>
    /// <param name="statistics">Receives the figures by name.</param>
    void Describe(IDictionary<string, double> statistics)
    {
    }
}
