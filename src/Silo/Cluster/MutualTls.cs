using System.Net.Security;
using Orleans.AdaptiveCache.Connections;
using Orleans.Connections.Security;

namespace Orleans.AdaptiveCache.Silo;

/// <summary>Encrypts silo and gateway traffic, and admits only peers with a certificate from one authority.</summary>
internal static class MutualTls
{
    public const string Section = "AdaptiveCache:Cluster:Tls";

    public static bool IsConfigured(IConfiguration configuration) => configuration.GetSection(Section).Exists();

    public static void Configure(ISiloBuilder silo, IConfiguration configuration)
    {
        if (!IsConfigured(configuration))
        {
            return;
        }

        var settings = configuration.GetSection(Section);
        var serverName = settings["ServerName"] ?? TlsIdentity.DefaultServerName;
        var identity = TlsIdentity.Load(settings["Certificate"], settings["Key"], settings["Authority"], $"{Section}:");
        if (!identity.Own.TargetCertificate.MatchesHostname(serverName))
        {
            throw new InvalidOperationException(
                $"{Section}:Certificate is not for the name '{serverName}', so other silos would refuse it. " +
                $"Reissue it, or set {Section}:ServerName.");
        }

        silo.UseTls(identity.Own.TargetCertificate, options =>
        {
            options.RemoteCertificateMode = RemoteCertificateMode.RequireCertificate;
            options.ClientCertificateMode = RemoteCertificateMode.RequireCertificate;
            options.OnAuthenticateAsServer = (_, tls) =>
                identity.ApplyTo((SslServerAuthenticationOptions)tls.SslServerAuthenticationOptions);
            options.OnAuthenticateAsClient = (_, tls) =>
                identity.ApplyTo((SslClientAuthenticationOptions)tls.SslClientAuthenticationOptions, serverName);
        });
    }
}
