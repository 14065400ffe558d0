using System.Buffers;
using System.Globalization;
using System.IO.Hashing;
using System.Text;

namespace Orleans.AdaptiveCache.Cli.Traces;

/// <summary>One request of a trace.</summary>
/// <param name="Key">XxHash3 of the key's text in UTF-8, so that a trace gives the same result in every format.</param>
/// <param name="Weight">The value's size in bytes when the trace is read with sizes, otherwise 1.</param>
/// <param name="Cost">The milliseconds that a miss of the value costs, or 0 where the trace does not say.</param>
/// <param name="Operation">What is done with the key.</param>
internal readonly record struct TraceRequest(ulong Key, int Weight, float Cost = 0, TraceOperation Operation = TraceOperation.Read)
{
    private const int StackBytes = 256;
    private const int LongestNumber = 20;

    public TimeSpan? StatedCost => Cost > 0 ? TimeSpan.FromMilliseconds(Cost) : null;

    public bool IsRead => Operation is TraceOperation.Read or TraceOperation.Lookup;

    public bool IsRemoval => Operation is TraceOperation.Delete or TraceOperation.Expire;

    public static TraceRequest For(ReadOnlySpan<char> key, int weight = 1)
    {
        var limit = Encoding.UTF8.GetMaxByteCount(key.Length);
        var rented = limit > StackBytes ? ArrayPool<byte>.Shared.Rent(limit) : null;
        var bytes = rented is null ? stackalloc byte[StackBytes] : rented;
        var hash = XxHash3.HashToUInt64(bytes[..Encoding.UTF8.GetBytes(key, bytes)]);
        if (rented is not null)
        {
            ArrayPool<byte>.Shared.Return(rented);
        }

        return new TraceRequest(hash, weight);
    }

    public static TraceRequest For(long key, int weight = 1)
    {
        Span<byte> digits = stackalloc byte[LongestNumber];
        key.TryFormat(digits, out var length, provider: CultureInfo.InvariantCulture);
        return new TraceRequest(XxHash3.HashToUInt64(digits[..length]), weight);
    }
}
