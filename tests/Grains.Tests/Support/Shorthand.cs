using System.Text;
using Orleans.AdaptiveCache.Connections;
using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Grains.Tests;

internal static class Shorthand
{
    public static byte[] Bytes(this string text) => Encoding.UTF8.GetBytes(text);

    public static string Text(this byte[] bytes) => bytes is null ? null : Encoding.UTF8.GetString(bytes);

    public static string[] Keys(int count, string prefix = "key") => [.. Enumerable.Range(0, count).Select(number => prefix + number)];

    public static async Task<CacheResult> RunAsync(this CacheConnection connection, CacheOperation operation) =>
        (await connection.ExecuteAsync(operation, CacheCluster.Timeout)).ThrowIfFailure();

    public static async Task<CacheResult[]> RunAsync(this CacheConnection connection, IEnumerable<CacheOperation> operations) =>
        Array.ConvertAll(await connection.ExecuteAsync([.. operations], CacheCluster.Timeout), result => result.ThrowIfFailure());

    /// <summary>Sets each key to its own name.</summary>
    public static Task FillAsync(this CacheConnection connection, IEnumerable<string> keys, CacheWriteOptions options = null) =>
        connection.RunAsync(keys.Select(key => CacheOperation.Set(key, key.Bytes(), options)));

    public static async Task<string[]> ReadAsync(this CacheConnection connection, IEnumerable<string> keys) =>
        Array.ConvertAll(await connection.RunAsync(keys.Select(key => CacheOperation.Get(key))), result => result.Value.Text());
}
