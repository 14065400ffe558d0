namespace Orleans.AdaptiveCache.Partitions;

/// <summary>A value with its version: 32 bytes. The few entries that need more are a <see cref="DetailedEntry"/>.</summary>
internal class CacheEntry(byte[] value, long version)
{
    // The object itself, its slot and bucket in the engine's table, its place in the policy, and its share of the policy's history.
    // Measured after heavy churn: about 140 without an expiration and 180 with one.
    private const int Bookkeeping = 152;
    private const int StringHeader = 22;
    private const int ArrayHeader = 24;

    private long _versionAndWatch = version << 1;

    public byte[] Value { get; } = value;

    public long Version => _versionAndWatch >> 1;

    /// <summary>Whether some client may have a near copy.</summary>
    public bool IsWatched => (_versionAndWatch & 1) != 0;

    public virtual string[] Tags => [];

    /// <summary>How much of the entry's absolute lifetime comes after its expiration.</summary>
    public virtual TimeSpan StaleFor => default;

    public virtual TimeSpan RefreshWithin => default;

    public static CacheEntry Create(string key, byte[] value, long version, string[] tags, TimeSpan staleFor = default, TimeSpan refreshWithin = default) =>
        tags.Length == 0 && staleFor == default && refreshWithin == default ? new CacheEntry(value, version) : new DetailedEntry(key, value, version, tags, staleFor, refreshWithin);

    public void Watch() => _versionAndWatch |= 1;

    /// <summary>The memory that the entry takes on a 64-bit runtime.</summary>
    public virtual int Measure(string key) => Bookkeeping + MeasureText(key) + Align(ArrayHeader + Value.Length);

    protected static int MeasureText(string text) => Align(StringHeader + (2 * text.Length));

    private static int Align(int bytes) => (bytes + 7) & ~7;
}

internal sealed class DetailedEntry(string key, byte[] value, long version, string[] tags, TimeSpan staleFor, TimeSpan refreshWithin) : CacheEntry(value, version)
{
    private const int Fields = 56;

    // A reference and a place in the index.
    private const int PerTag = 64;

    public string Key => key;

    public override string[] Tags => tags;

    public override TimeSpan StaleFor => staleFor;

    public override TimeSpan RefreshWithin => refreshWithin;

    public override int Measure(string key) => base.Measure(key) + Fields + tags.Sum(tag => PerTag + MeasureText(tag));
}
