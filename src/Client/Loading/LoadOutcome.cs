using System.Diagnostics.CodeAnalysis;
using Orleans.AdaptiveCache.Serialization;

namespace Orleans.AdaptiveCache.Loading;

/// <summary>What a load leaves for the callers in this process who waited for it.</summary>
internal sealed class LoadOutcome
{
    private byte[]? _stored;
    private object? _unserializable;

    private LoadOutcome()
    {
    }

    /// <summary>The load ran in another process, or stalled here, so only the partition knows what became of it.</summary>
    public static LoadOutcome AskAgain { get; } = new();

    /// <summary>The stored form of the value, from which each waiter decodes its own.</summary>
    public static LoadOutcome Serialized(byte[] stored) => new() { _stored = stored };

    /// <summary>A value that cannot be copied, and that the waiters therefore share.</summary>
    public static LoadOutcome Unserializable(object value) => new() { _unserializable = value };

    /// <returns>False if the waiter must ask the partition again, also when the value is of another type than it wants.</returns>
    public bool TryRead<T>(string key, ValueCodec codec, [MaybeNullWhen(false)] out T value)
    {
        if (_unserializable is T shared)
        {
            value = shared;
            return true;
        }

        return codec.TryDecode(key, _stored, out value);
    }
}
