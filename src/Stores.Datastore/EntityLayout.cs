using System.Buffers.Text;
using System.Globalization;
using System.IO.Hashing;
using System.Security.Cryptography;
using System.Text;
using Orleans.AdaptiveCache.Stores.Rest;

namespace Orleans.AdaptiveCache.Stores;

/// <summary>How one cache's entries and fences look as entities. Only single-property indexes are used, which need no set-up.</summary>
internal sealed class EntityLayout(PartitionId partition, string cacheName)
{
    public const string EntryKind = "AdaptiveCacheEntry";

    private const string FenceKind = "AdaptiveCacheFence";
    private const string GroupKind = "AdaptiveCacheGroup";
    private const string Expires = "expires";
    private const string Sweep = "sweep";
    private const string FenceGroup = "fences";
    private const string Labels = "labels";

    // The emulator and databases in entity-group mode allow 25 groups in a transaction, so a cache's entries have 16.
    private const int GroupBits = 4;

    // A name may take 1,500 bytes and should have no slash. Longer keys are named by their digest.
    private const int MaxNamedKeyBytes = 1400;
    private const string Named = "k:";

    private readonly string _cache = Digest(cacheName);

    /// <summary>Returns the queries that between them find whatever has expired, in any cache.</summary>
    public static IEnumerable<(string Kind, Filter Filter)> ExpiredAt(DateTimeOffset now) =>
        from shard in "0123456789abcdef".Select(digit => (Kind: EntryKind, Prefix: digit)).Append((Kind: FenceKind, Prefix: FenceGroup[0]))
        let start = Where(Sweep, "GREATER_THAN", new($"{shard.Prefix}"))
        let end = Where(Sweep, "LESS_THAN_OR_EQUAL", new(shard.Prefix + Format(now)))
        select (shard.Kind, new Filter(CompositeFilter: new("AND", [start, end])));

    public static DateTimeOffset? ExpiryOf(Entity entity) =>
        Property(entity, Expires)?.TimestampValue is { } text ? DateTimeOffset.Parse(text, CultureInfo.InvariantCulture) : null;

    public static StoreRecord RecordOf(Entity entity) => new(Property(entity, "record")?.BlobValue ?? default, ExpiryOf(entity));

    public static long TokenOf(Entity fence) =>
        long.TryParse(Property(fence, "token")?.IntegerValue, CultureInfo.InvariantCulture, out var token) ? token : 0;

    /// <summary>Returns the cache key in an entity's name, or null when it is in the entity.</summary>
    public static string? CacheKeyOf(EntityKey key) =>
        key.Name.StartsWith(Named, StringComparison.Ordinal) ? Uri.UnescapeDataString(key.Name[Named.Length..]) : null;

    public static string? CacheKeyOf(Entity entity) => Property(entity, "key")?.StringValue;

    // An index of ever-increasing times takes only about 500 writes a second, so the indexed copy starts with its group.
    public static Entity Expiring(Entity entity, DateTimeOffset expiresAt) => entity with
    {
        Properties = new(entity.Properties!)
        {
            [Expires] = new(TimestampValue: Format(expiresAt), ExcludeFromIndexes: true),
            [Sweep] = new(entity.Key.Path[0].Name[0] + Format(expiresAt)),
        },
    };

    public Filter Having(string? tag) => Where(Labels, "EQUAL", Label(tag));

    public EntityKey EntryKey(string key)
    {
        var escaped = Uri.EscapeDataString(key);
        var group = string.Create(
            CultureInfo.InvariantCulture, $"{XxHash3.HashToUInt64(Encoding.UTF8.GetBytes(key)) >> (64 - GroupBits):x}:{_cache}");
        return new EntityKey(
            partition, [new(GroupKind, group), new(EntryKind, escaped.Length <= MaxNamedKeyBytes ? Named + escaped : $"d:{Digest(key)}")]);
    }

    public EntityKey FenceKey(StoreFence fence) =>
        new(partition, [new(GroupKind, $"{FenceGroup}:{_cache}"), new(FenceKind, $"f:{fence.Name}")]);

    public Entity Entry(StoreChange set)
    {
        var key = EntryKey(set.Key);
        var properties = new Dictionary<string, Value>
        {
            ["record"] = new(BlobValue: set.Data, ExcludeFromIndexes: true),
            [Labels] = new(ArrayValue: new([Label(null), .. set.Tags.Select(Label)])),
        };
        if (CacheKeyOf(key) is null)
        {
            properties["key"] = new(set.Key, ExcludeFromIndexes: true);
        }

        var entity = new Entity(key, properties);
        return set.ExpiresAt is { } expiresAt ? Expiring(entity, expiresAt) : entity;
    }

    public Entity Fence(StoreFence fence, DateTimeOffset expiresAt) => Expiring(
        new(
            FenceKey(fence),
            new() { ["token"] = new(IntegerValue: fence.Token.ToString(CultureInfo.InvariantCulture), ExcludeFromIndexes: true) }),
        expiresAt);

    private static Value? Property(Entity entity, string name) => entity.Properties?.GetValueOrDefault(name);

    private static Filter Where(string property, string comparison, Value value) =>
        new(new PropertyFilter(new(property), comparison, value));

    private static string Format(DateTimeOffset time) =>
        time.UtcDateTime.ToString("yyyy-MM-dd'T'HH:mm:ss.fff'Z'", CultureInfo.InvariantCulture);

    private static string Digest(string text) => Base64Url.EncodeToString(SHA256.HashData(Encoding.UTF8.GetBytes(text)).AsSpan(0, 18));

    // Every entry is labelled with its cache, and with each of its tags within that cache.
    private Value Label(string? tag) => new(tag is null ? _cache : Digest(_cache + tag));
}
