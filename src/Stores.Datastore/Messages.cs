using System.Text.Json;
using System.Text.Json.Serialization;

namespace Orleans.AdaptiveCache.Stores.Rest;

// The parts of Datastore's v1 REST messages that the store uses, with the field names of Google's reference.
internal sealed record PartitionId(string? NamespaceId, string? DatabaseId);

internal sealed record PathElement(string Kind, string Name);

internal sealed record EntityKey(PartitionId? PartitionId, PathElement[] Path)
{
    [JsonIgnore]
    public string Name => Path[^1].Name;
}

internal sealed record Value(
    string? StringValue = null, ReadOnlyMemory<byte>? BlobValue = null, string? IntegerValue = null, string? TimestampValue = null,
    ArrayValue? ArrayValue = null, bool? ExcludeFromIndexes = null);

internal sealed record ArrayValue(Value[]? Values);

internal sealed record Entity(EntityKey Key, Dictionary<string, Value>? Properties);

internal sealed record EntityResult(Entity Entity);

internal sealed record Mutation(Entity? Upsert = null, EntityKey? Delete = null);

internal sealed record Empty;

internal sealed record ReadOptions(string? Transaction = null, Empty? NewTransaction = null);

internal sealed record PropertyReference(string Name);

internal sealed record Projection(PropertyReference Property);

internal sealed record PropertyFilter(PropertyReference Property, string Op, Value Value);

internal sealed record CompositeFilter(string Op, Filter[] Filters);

internal sealed record Filter(PropertyFilter? PropertyFilter = null, CompositeFilter? CompositeFilter = null);

internal sealed record KindExpression(string Name);

internal sealed record Query(KindExpression[] Kind, Projection[] Projection, Filter Filter, int Limit, string? StartCursor);

internal sealed record QueryResultBatch(EntityResult[]? EntityResults, string? EndCursor, string? MoreResults);

/// <summary>The body of a lookup, runQuery, commit or rollback.</summary>
internal sealed record DatastoreRequest(
    string? DatabaseId = null, EntityKey[]? Keys = null, ReadOptions? ReadOptions = null, PartitionId? PartitionId = null,
    Query? Query = null, string? Mode = null, Mutation[]? Mutations = null, string? Transaction = null);

/// <summary>The answer to any of them.</summary>
internal sealed record DatastoreResponse(
    EntityResult[]? Found, EntityKey[]? Deferred, string? Transaction, QueryResultBatch? Batch, Status? Error);

internal sealed record Status(string? Message, [property: JsonPropertyName("status")] string? Code);

[JsonSourceGenerationOptions(JsonSerializerDefaults.Web, DefaultIgnoreCondition = JsonIgnoreCondition.WhenWritingNull)]
[JsonSerializable(typeof(DatastoreRequest))]
[JsonSerializable(typeof(DatastoreResponse))]
internal sealed partial class MessageContext : JsonSerializerContext;
