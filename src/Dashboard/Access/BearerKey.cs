using System.Runtime.InteropServices;
using System.Security.Cryptography;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.Configuration;

namespace Orleans.AdaptiveCache.Dashboard;

/// <summary>
/// A secret that callers send as a bearer token. Digests are compared, so that timing tells neither its content nor its length.
/// </summary>
internal sealed class BearerKey
{
    private const string Scheme = "Bearer ";

    private readonly byte[] _digest;

    private BearerKey(string key) => _digest = Digest(key);

    /// <summary>Returns null if the setting is blank. It is trimmed, because a secret read from a file tends to end in a newline.</summary>
    public static BearerKey? Read(IConfiguration configuration, string setting) => configuration[setting]?.Trim() switch
    {
        null or "" => null,
        var key when key.AsSpan().ContainsAnyExceptInRange(' ', '~') =>
            throw new InvalidOperationException($"{setting} must be printable ASCII, because it travels in an HTTP header."),
        var key => new BearerKey(key),
    };

    public bool IsIn(HttpRequest request) =>
        request.Headers.Authorization is [{ } header]
        && header.StartsWith(Scheme, StringComparison.OrdinalIgnoreCase)
        && CryptographicOperations.FixedTimeEquals(Digest(header.AsSpan(Scheme.Length).Trim()), _digest);

    private static byte[] Digest(ReadOnlySpan<char> key) => SHA256.HashData(MemoryMarshal.AsBytes(key));
}
