using System.Diagnostics.CodeAnalysis;
using Orleans.AdaptiveCache.Near;
using Orleans.AdaptiveCache.Serialization;

namespace Orleans.AdaptiveCache.Loading;

/// <summary>What a load leaves for the callers in this process who waited for it.</summary>
internal sealed class LoadOutcome
{
    private byte[]? _stored;
    private object? _instance;

    private LoadOutcome()
    {
    }

    /// <summary>The load ran in another process, stalled, or had a tag removed, so only the partition knows the value.</summary>
    public static LoadOutcome AskAgain { get; } = new();

    /// <inheritdoc cref="LoadAnswer.Absent"/>
    public static LoadOutcome Absent { get; } = new();

    /// <summary>
    /// Each waiter decodes a value of its own, unless it is immutable or has no stored form. Then they share the instance.
    /// </summary>
    public static LoadOutcome Loaded<T>(T value, byte[]? stored) =>
        new() { _stored = stored, _instance = stored is null || Immutability<T>.Holds ? value : null };

    /// <returns>False if the waiter must ask the partition again, also when the value is of another type than it wants.</returns>
    public bool TryRead<T>(string key, ValueCodec codec, [MaybeNullWhen(false)] out T value)
    {
        if (_instance is T shared)
        {
            value = shared;
            return true;
        }

        return codec.TryDecode(key, _stored, out value);
    }
}
