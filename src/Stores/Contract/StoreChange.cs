namespace Orleans.AdaptiveCache.Stores;

/// <summary>A change to one key of a store.</summary>
public sealed class StoreChange
{
    private StoreChange(StoreChangeKind kind, string key)
    {
        Kind = kind;
        Key = key;
    }

    /// <summary>Gets what the change does.</summary>
    public StoreChangeKind Kind { get; }

    /// <summary>Gets the key.</summary>
    public string Key { get; }

    /// <summary>Gets the record to keep. Empty unless this is a set.</summary>
    public ReadOnlyMemory<byte> Data { get; private init; }

    /// <summary>Gets when the record expires, or null for never.</summary>
    public DateTimeOffset? ExpiresAt { get; private init; }

    /// <summary>Gets the distinct tags under which the key is listed. Empty unless this is a set.</summary>
    public IReadOnlyList<string> Tags { get; private init; } = [];

    /// <summary>Creates a <see cref="StoreChangeKind.Set"/>.</summary>
    public static StoreChange Set(
        string key, ReadOnlyMemory<byte> data, DateTimeOffset? expiresAt = null, IReadOnlyList<string>? tags = null) =>
        new(StoreChangeKind.Set, key) { Data = data, ExpiresAt = expiresAt, Tags = tags ?? [] };

    /// <summary>Creates a <see cref="StoreChangeKind.Remove"/>.</summary>
    public static StoreChange Remove(string key) => new(StoreChangeKind.Remove, key);

    /// <summary>Creates a <see cref="StoreChangeKind.Renew"/>.</summary>
    public static StoreChange Renew(string key, DateTimeOffset expiresAt) => new(StoreChangeKind.Renew, key) { ExpiresAt = expiresAt };
}
