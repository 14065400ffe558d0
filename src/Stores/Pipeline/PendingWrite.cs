namespace Orleans.AdaptiveCache.Stores;

/// <summary>A set, or with no entry a removal, that the store has not confirmed.</summary>
internal sealed class PendingWrite(string key, StoredEntry? entry, bool acknowledged, WriteBatch batch)
{
    /// <summary>Roughly what the queue's own objects take for each write.</summary>
    public const int Overhead = 256;

    public string Key => key;

    public StoredEntry? Entry => entry;

    public WriteBatch Batch => batch;

    /// <summary>Gets whether the write is retried until it lands. Removals always are, or the old value would come back.</summary>
    public bool IsCommitted => acknowledged || entry is null;

    /// <summary>Gets the committed write that this one coalesced, and that stands again if this one fails.</summary>
    public PendingWrite? Replaced { get; init; }

    public long Bytes => BytesOf(key, entry) + (Replaced?.Bytes ?? 0);

    public static long BytesOf(string key, StoredEntry? entry) =>
        Overhead + (sizeof(char) * (long)key.Length) + (entry is null ? 0 : RecordFormat.UncompressedLength(entry));
}
