using System.Globalization;

namespace Orleans.AdaptiveCache.Memory.Benchmarks;

/// <summary>A server process and its client. Every entry that it writes has a time to live.</summary>
internal abstract class CacheServer : IAsyncDisposable
{
    protected static readonly TimeSpan TimeToLive = TimeSpan.FromHours(1);

    public long ResidentBytes => ReadStatus(ProcessId, "VmRSS:");

    public long PeakResidentBytes => PeakResidentBytesOf(ProcessId);

    protected abstract int ProcessId { get; }

    public static long PeakResidentBytesOf(int processId) => ReadStatus(processId, "VmHWM:");

    /// <summary>Bytes that do not compress.</summary>
    public static byte[] CreateValue(int length)
    {
        var value = new byte[length];
        new Random(length).NextBytes(value);
        return value;
    }

    public abstract ValueTask<byte[]?> GetAsync(string key);

    public abstract ValueTask SetAsync(string key, byte[] value);

    public abstract Task<byte[]?[]> GetManyAsync(string[] keys);

    public abstract Task SetManyAsync(string[] keys, byte[] value);

    public abstract Task<long> CountAsync();

    public abstract ValueTask DisposeAsync();

    public Task FillAsync(long first, int count, int valueBytes)
    {
        var value = CreateValue(valueBytes);
        return Keys.ForBatchesAsync(first, count, valueBytes, keys => SetManyAsync(keys, value));
    }

    /// <summary>Guards a row that is meant to fit: a server that evicts would look smaller or quicker than it is.</summary>
    public async Task RequireCountAsync(long expected)
    {
        var count = await CountAsync();
        if (count != expected)
        {
            throw new InvalidOperationException($"The server holds {count:N0} of {expected:N0} entries, so it cannot be compared.");
        }
    }

    private static long ReadStatus(int processId, string field)
    {
        var line = File.ReadLines($"/proc/{processId}/status").First(line => line.StartsWith(field, StringComparison.Ordinal));
        return long.Parse(line[field.Length..^"kB".Length], CultureInfo.InvariantCulture) << 10;
    }
}
