using System.Text.Json;
using System.Text.Json.Serialization;

namespace Orleans.AdaptiveCache.Selection;

/// <summary>Everything that a <see cref="PolicySelector"/> knows. Its JSON is a stored format: add properties, never change them.</summary>
internal sealed partial class SelectorState
{
    public const int CurrentVersion = 1;

    public int Version { get; set; } = CurrentVersion;

    public required string[] Candidates { get; set; }

    public required string ActivePolicy { get; set; }

    public string? PinnedPolicy { get; set; }

    /// <summary>An operator's choice; null leaves it to the options.</summary>
    public bool? ObserveOnly { get; set; }

    public long Requests { get; set; }

    public double MissesSavedAgainstLru { get; set; }

    /// <summary>What decisions rest on.</summary>
    public required FadingCounts Recent { get; set; }

    /// <summary>What capacity estimates rest on: a larger cache shows its worth only over a longer time.</summary>
    public required FadingCounts LongRun { get; set; }

    public required double[] Leads { get; set; }

    public List<PolicySwitch> Switches { get; set; } = [];

    public static SelectorState Parse(string json)
    {
        using var document = JsonDocument.Parse(json);
        var version = document.RootElement.GetProperty(nameof(Version)).GetInt32();
        return version == CurrentVersion
            ? document.Deserialize(SelectorStateJson.Default.SelectorState)!
            : throw new NotSupportedException(
                $"The stored selection state has format version {version}; this release reads version {CurrentVersion}.");
    }

    public string ToJson() => JsonSerializer.Serialize(this, SelectorStateJson.Default.SelectorState);

    [JsonSerializable(typeof(SelectorState))]
    private sealed partial class SelectorStateJson : JsonSerializerContext;
}
