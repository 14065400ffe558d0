using System.Text.Json;
using System.Text.Json.Serialization;

namespace Orleans.AdaptiveCache.Stores;

/// <summary>Who uses a cache's records, as the store remembers it. Later formats may only add to this one.</summary>
/// <param name="Format">The version of this record.</param>
/// <param name="Owner">The <see cref="CacheStoreOptions.Owner"/> of the entries, if they have one.</param>
/// <param name="Silo">The silo that wrote this, or null if it has stopped.</param>
/// <param name="Place">That silo's machine and endpoint, which no two running silos share.</param>
/// <param name="WrittenAt">When it wrote this.</param>
internal sealed record Tenant(int Format, string? Owner, string? Silo, string? Place, DateTimeOffset WrittenAt)
{
    public const int CurrentFormat = 1;

    /// <summary>Reads a record. One that is missing or damaged names no tenant.</summary>
    public static Tenant? From(StoreRecord? record)
    {
        try
        {
            return record is null ? null : JsonSerializer.Deserialize(record.Data.Span, TenantJson.Default.Tenant);
        }
        catch (JsonException)
        {
            return null;
        }
    }

    public byte[] ToBytes() => JsonSerializer.SerializeToUtf8Bytes(this, TenantJson.Default.Tenant);
}

[JsonSerializable(typeof(Tenant))]
internal sealed partial class TenantJson : JsonSerializerContext;
