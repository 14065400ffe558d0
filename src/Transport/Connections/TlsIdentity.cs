using System.Net.Security;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace Orleans.AdaptiveCache.Connections;

/// <summary>One side of mutual TLS, read from PEM files: its own certificate, and the one authority that it trusts.</summary>
internal sealed record TlsIdentity(SslStreamCertificateContext Own, X509ChainPolicy Trust)
{
    /// <summary>Silos come and go under changing addresses, so their certificates share a name.</summary>
    public const string DefaultServerName = "adaptive-cache";

    /// <summary>Errors name the settings as <paramref name="settingPrefix"/> and then Certificate, Key or Authority.</summary>
    /// <exception cref="InvalidOperationException">A file is missing or cannot be used.</exception>
    public static TlsIdentity Load(string? certificatePath, string? keyPath, string? authorityPath, string settingPrefix)
    {
        certificatePath = Existing(certificatePath, $"{settingPrefix}Certificate");
        keyPath = Existing(keyPath, $"{settingPrefix}Key");
        authorityPath = Existing(authorityPath, $"{settingPrefix}Authority");
        var trust = new X509ChainPolicy
        {
            TrustMode = X509ChainTrustMode.CustomRootTrust,
            RevocationMode = X509RevocationMode.NoCheck,
            DisableCertificateDownloads = true,
        };

        try
        {
            trust.CustomTrustStore.ImportFromPemFile(authorityPath);
            trust.ExtraStore.ImportFromPemFile(certificatePath);

            // Windows cannot do TLS with a key that was read from PEM, but can once it has been through PKCS #12.
            using var pem = X509Certificate2.CreateFromPemFile(certificatePath, keyPath);
            var certificate = X509CertificateLoader.LoadPkcs12(pem.Export(X509ContentType.Pkcs12), password: null);
            using var chain = new X509Chain { ChainPolicy = trust.Clone() };
            if (!chain.Build(certificate))
            {
                var reasons = string.Join(", ", chain.ChainStatus.Select(status => status.Status));
                throw new InvalidOperationException($"{settingPrefix}Certificate is not valid under {settingPrefix}Authority: {reasons}.");
            }

            return new TlsIdentity(SslStreamCertificateContext.Create(certificate, trust.ExtraStore, offline: true), trust);
        }
        catch (Exception exception) when (exception is CryptographicException or ArgumentException or UnauthorizedAccessException)
        {
            throw new InvalidOperationException(
                $"The files under {settingPrefix.TrimEnd(':')} cannot be used. {exception.Message}", exception);
        }
    }

    /// <summary>Orleans would present the bare certificate. The context in its place also sends the intermediate ones.</summary>
    public void ApplyTo(SslClientAuthenticationOptions ssl, string serverName)
    {
        ssl.TargetHost = serverName;
        ssl.LocalCertificateSelectionCallback = null;
        ssl.ClientCertificateContext = Own;
        ssl.CertificateChainPolicy = Trust.Clone();
    }

    /// <inheritdoc cref="ApplyTo(SslClientAuthenticationOptions, string)"/>
    public void ApplyTo(SslServerAuthenticationOptions ssl)
    {
        ssl.ServerCertificateSelectionCallback = null;
        ssl.ServerCertificateContext = Own;
        ssl.CertificateChainPolicy = Trust.Clone();
    }

    private static string Existing(string? path, string setting) => File.Exists(path)
        ? path
        : throw new InvalidOperationException(
            $"{setting} must be the path of a PEM file. Mutual TLS takes Certificate, Key and Authority.");
}
