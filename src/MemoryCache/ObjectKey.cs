using System.IO.Hashing;
using System.Runtime.InteropServices;

namespace Orleans.AdaptiveCache.Memory;

/// <summary>A key of any type. Most are strings, which are hashed faster than by their own method and compared without a call.</summary>
internal readonly record struct ObjectKey(object Value)
{
    // Keys often come from requests, so their hashes must not be predictable.
    private static readonly long Seed = Random.Shared.NextInt64();

    public bool Equals(ObjectKey other) => Value is string text ? text == other.Value as string : Equals(Value, other.Value);

    public override int GetHashCode() =>
        Value is string text ? (int)XxHash3.HashToUInt64(MemoryMarshal.AsBytes(text.AsSpan()), Seed) : Value.GetHashCode();
}
