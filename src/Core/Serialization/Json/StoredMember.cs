using System.Text.Json.Serialization.Metadata;

namespace Orleans.AdaptiveCache.Serialization;

/// <summary>A member that is written and read back, unlike one that is ignored or computed.</summary>
/// <param name="Json">How it is written.</param>
/// <param name="Name">The type's name and its own, for messages.</param>
/// <param name="MayBeOmitted">Whether the application's settings leave it out of some values, so that its absence proves nothing.</param>
/// <param name="IsEssential">Whether it is required, or a constructor's parameter without a default.</param>
internal sealed record StoredMember(JsonPropertyInfo Json, string Name, bool MayBeOmitted, bool IsEssential);
