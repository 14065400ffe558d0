namespace Orleans.AdaptiveCache.Stores;

/// <summary>What <see cref="StoreBacking{TValue}"/> needs of the memory in front of a store.</summary>
/// <typeparam name="TValue">A value in the form in which memory takes it.</typeparam>
internal interface IBackedMemory<TValue>
{
    /// <summary>Turns stored bytes into a value. False makes the read a miss. This alone is called without the lock.</summary>
    bool TryDecode(byte[] bytes, out TValue value);

    /// <summary>Takes in an entry that was read from the store.</summary>
    void Restore(string key, in StoreAnswer<TValue> answer);

    /// <summary>Learns that the set with this version is acknowledged.</summary>
    void Confirm(string key, long version);

    /// <summary>Drops the set with this version, which the store did not take. A later version stays.</summary>
    void Discard(string key, long version);
}
