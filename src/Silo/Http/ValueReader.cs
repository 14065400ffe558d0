using System.Buffers;
using System.IO.Pipelines;
using System.Threading.RateLimiting;

namespace Orleans.AdaptiveCache.Silo;

/// <summary>Reads request bodies into memory. Large ones take turns, so that many uploads at once cannot exhaust it.</summary>
internal sealed class ValueReader : IDisposable
{
    public const int LargeValueBytes = 16 << 10;
    public const int MaxReadingBytes = 64 << 20;
    public const int MaxWaitingBytes = 1 << 30;

    private readonly ConcurrencyLimiter _room = new(new() { PermitLimit = MaxReadingBytes, QueueLimit = MaxWaitingBytes });

    /// <summary>Returns null as soon as the body proves longer than the limit.</summary>
    /// <exception cref="CacheUnavailableException">Too many large bodies are waiting.</exception>
    public async Task<byte[]?> ReadAsync(PipeReader body, long? announcedLength, int limit, CancellationToken cancellationToken)
    {
        if (announcedLength > limit)
        {
            return null;
        }

        var start = await body.ReadAtLeastAsync(Math.Min(LargeValueBytes, limit + 1), cancellationToken);
        if (start.IsCompleted || start.Buffer.Length > limit)
        {
            return Take(body, start, limit);
        }

        body.AdvanceTo(start.Buffer.Start);
        using var turn = await _room.AcquireAsync((int)(announcedLength ?? limit), cancellationToken);
        return turn.IsAcquired
            ? Take(body, await body.ReadAtLeastAsync(limit + 1, cancellationToken), limit)
            : throw new CacheUnavailableException(
                $"The server is overloaded: {MaxWaitingBytes} bytes of values, the limit, are already waiting to be read.");
    }

    public void Dispose() => _room.Dispose();

    private static byte[]? Take(PipeReader body, ReadResult read, int limit)
    {
        var value = read.Buffer.Length > limit ? null : read.Buffer.ToArray();
        body.AdvanceTo(read.Buffer.End);
        return value;
    }
}
