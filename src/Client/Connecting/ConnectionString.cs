using System.Net;
using Orleans.AdaptiveCache.Connections;

namespace Orleans.AdaptiveCache.Connecting;

/// <summary>Where a cache is and how to reach it. Equal values can share a connection.</summary>
internal sealed record ConnectionString
{
    /// <summary>The gateways as <c>host:port</c>, joined by commas; null if <see cref="Redis"/> lists them.</summary>
    public string? Servers { get; init; }

    /// <summary>The membership Redis in StackExchange.Redis's form, which may hold a password.</summary>
    public string? Redis { get; init; }

    public string? ClusterId { get; init; }

    public string? ServiceId { get; init; }

    public string? Cache { get; init; }

    public string? TlsCertificate { get; init; }

    public string? TlsKey { get; init; }

    public string? TlsAuthority { get; init; }

    public string? TlsServerName { get; init; }

    /// <summary>The name that the servers' certificates must have.</summary>
    public string ServerName => TlsServerName ?? TlsIdentity.DefaultServerName;

    public static ConnectionString Of(IEnumerable<IPEndPoint> gateways) => new() { Servers = string.Join(',', gateways) };

    /// <summary>Says where the cluster is, and nothing that is secret.</summary>
    public override string ToString() => Servers ?? $"the servers that Redis {RedisMembership.AddressOf(Redis!)} lists";
}
