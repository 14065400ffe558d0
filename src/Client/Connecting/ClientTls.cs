using System.Net.Security;
using Orleans.AdaptiveCache.Connections;

namespace Orleans.AdaptiveCache.Connecting;

/// <summary>The client's side of mutual TLS.</summary>
internal static class ClientTls
{
    /// <exception cref="ArgumentException">The files cannot be used.</exception>
    public static void Configure(IClientBuilder client, ConnectionString target, HandshakeFaults faults)
    {
        if (target.TlsCertificate is null)
        {
            return;
        }

        var identity = Load(target);
        client.UseTls(identity.Own.TargetCertificate, options =>
        {
            options.OnAuthenticateAsClient = (_, tls) =>
                identity.ApplyTo((SslClientAuthenticationOptions)tls.SslClientAuthenticationOptions, target.ServerName);
            options.RemoteCertificateValidation = (_, _, errors) =>
            {
                if (errors != SslPolicyErrors.None)
                {
                    faults.NoteCertificate(errors);
                }

                return errors == SslPolicyErrors.None;
            };
        });
    }

    private static TlsIdentity Load(ConnectionString target)
    {
        try
        {
            return TlsIdentity.Load(target.TlsCertificate, target.TlsKey, target.TlsAuthority, settingPrefix: "Tls");
        }
        catch (InvalidOperationException exception)
        {
            throw new ArgumentException($"The connection string for {target} is not valid. {exception.Message}", exception);
        }
    }
}
