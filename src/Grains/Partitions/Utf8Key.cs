using System.Buffers;
using System.Text;

namespace Orleans.AdaptiveCache.Partitions;

/// <summary>A key or tag that arrived as a string, in the form in which a partition keeps it.</summary>
internal readonly ref struct Utf8Key
{
    /// <summary>How much of the stack to offer. A longer key borrows an array.</summary>
    public const int StackBytes = 256;

    private readonly byte[]? _borrowed;

    public Utf8Key(string key, Span<byte> stack)
    {
        if (Encoding.UTF8.TryGetBytes(key, stack, out var length))
        {
            Bytes = stack[..length];
            return;
        }

        _borrowed = ArrayPool<byte>.Shared.Rent(Encoding.UTF8.GetByteCount(key));
        Bytes = _borrowed.AsSpan(0, Encoding.UTF8.GetBytes(key, _borrowed));
    }

    public ReadOnlySpan<byte> Bytes { get; }

    public void Dispose()
    {
        if (_borrowed is not null)
        {
            ArrayPool<byte>.Shared.Return(_borrowed);
        }
    }
}
