using System.Text.Json;

namespace Orleans.AdaptiveCache.Serialization;

/// <summary>
/// The reasons for refusing a value. Each names the member and a remedy, and none quotes the value, so they can be logged.
/// </summary>
internal static class ValueLoss
{
    private const string OtherRemedies = "Or give it a JsonConverter, mark it [JsonIgnore], or set JsonCacheSerializer.Lenient.";

    public static CacheSerializationException OtherType(string? member, Type declared, Type actual) =>
        Create(
            $"{Subject(member)} holds a {actual} where {declared} is declared, and would not come back as one.",
            declared == typeof(object) || TypeFacts.IsBaseLibrary(declared)
                ? "Declare it as the type that it is."
                : $"Declare it as the type that it is, or list that type on {declared.Name} with [JsonDerivedType] and a discriminator.");

    public static CacheSerializationException Comparer(string? member) =>
        Create(
            $"{Subject(member)} would come back with another comparer.",
            "Give the collection its comparer in the initializer of a property, or use the default one.");

    public static CacheSerializationException BrokenText(string? member) =>
        Create($"{Subject(member)} has half of a surrogate pair, which UTF-8 cannot hold.", "Mend the text, or keep it as bytes.");

    public static CacheSerializationException Changed(string? member) =>
        Create(
            $"{Subject(member)} would come back different.",
            "Keep it in a public property that takes its value as it is, or mark it [JsonInclude].");

    /// <summary>In writing, the paths in System.Text.Json's messages have only the names of members.</summary>
    public static CacheSerializationException Unwritable(Exception cause) =>
        Create($"JSON cannot hold it: {cause.Message}", "Change the type of that member.", cause);

    /// <summary>In reading, those paths have dictionary keys too, and other exceptions' messages may have anything.</summary>
    public static CacheSerializationException Unreadable(Exception cause)
    {
        var isAboutTypes = cause is NotSupportedException or InvalidOperationException && cause.Source == typeof(JsonSerializer).Namespace;
        var reason = isAboutTypes ? cause.Message.Split(" Path: ")[0] : $"{cause.GetType()} was thrown.";
        return Create($"It could not be read back: {reason}", "Give the type a constructor that takes back what it writes.", cause);
    }

    private static string Subject(string? member) => member is null ? "The value" : $"Member {member}";

    private static CacheSerializationException Create(string problem, string remedy, Exception? cause = null) =>
        new($"{problem} {remedy} {OtherRemedies}", cause);
}
