using System.Buffers;
using System.Text;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Partitions;

/// <summary>An operation on a key, with its key and value as bytes that lie wherever they arrived.</summary>
internal readonly ref struct KeyRequest
{
    private readonly ref readonly CacheOperation _operation;

    public KeyRequest(ref readonly CacheOperation operation, ReadOnlySpan<byte> key, ReadOnlySequence<byte> value)
    {
        _operation = ref operation;
        Key = key;
        Value = value;
    }

    /// <summary>All the rest. One that came over a direct connection has no key or value of its own.</summary>
    public ref readonly CacheOperation Operation => ref _operation;

    public ReadOnlySpan<byte> Key { get; }

    public ReadOnlySequence<byte> Value { get; }

    /// <summary>The key as a string, which may have to be made: for loads and the store.</summary>
    public string KeyText => _operation.Key ?? Encoding.UTF8.GetString(Key);
}
