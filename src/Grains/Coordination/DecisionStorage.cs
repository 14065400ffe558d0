using System.Globalization;
using System.Text.Json;
using System.Text.Json.Serialization;
using Microsoft.Extensions.DependencyInjection;
using Orleans.AdaptiveCache.Peers;
using Orleans.Storage;

namespace Orleans.AdaptiveCache.Coordination;

/// <summary>Keeps a coordinator's decision in grain storage, in a form that depends on no type name and no provider's serializer.</summary>
/// <remarks>Used directly, not as persistent state, because Orleans would not activate a grain whose storage is down.</remarks>
internal sealed class DecisionStorage(GrainId grain, IServiceProvider services)
{
    public const string FallbackName = "AdaptiveCache.Memory";
    private const string StateName = "coordinator";
    private const int FormatVersion = 1;

    private readonly IGrainStorage _storage = services.GetKeyedService<IGrainStorage>(ClusterCacheOptions.StorageName)
        ?? services.GetRequiredKeyedService<IGrainStorage>(FallbackName);

    private GrainState<Dictionary<string, string>>? _state;

    /// <summary>Whether what is stored has been read, and so may be replaced.</summary>
    public bool IsLoaded => _state is not null;

    /// <summary>Whether it is the memory of the cluster's silos, and so may be going away with this one.</summary>
    public bool IsFallback => _storage == services.GetRequiredKeyedService<IGrainStorage>(FallbackName);

    /// <exception cref="NotSupportedException">A later release wrote the state.</exception>
    public static Decision Parse(Dictionary<string, string> state)
    {
        var format = int.Parse(state["version"], CultureInfo.InvariantCulture);
        return format <= FormatVersion
            ? JsonSerializer.Deserialize(state["decision"], DecisionJson.Default.Decision)!
            : throw new NotSupportedException(
                $"The coordinator's state has format {format}, and this release reads up to {FormatVersion}.");
    }

    public async Task<Decision?> LoadAsync()
    {
        var state = new GrainState<Dictionary<string, string>>([]);
        await _storage.ReadStateAsync(StateName, grain, state);
        var decision = state is { RecordExists: true, State.Count: > 0 } ? Parse(state.State) : null;
        _state = state;
        return decision;
    }

    public async Task SaveAsync(Decision decision)
    {
        // After a failure the ETag is in doubt, so the state has to be read again.
        var state = _state!;
        _state = null;
        state.State = new()
        {
            ["version"] = FormatVersion.ToString(CultureInfo.InvariantCulture),
            ["decision"] = JsonSerializer.Serialize(decision, DecisionJson.Default.Decision),
        };
        await _storage.WriteStateAsync(StateName, grain, state);
        _state = state;
    }
}

[JsonSerializable(typeof(Decision))]
internal sealed partial class DecisionJson : JsonSerializerContext;
