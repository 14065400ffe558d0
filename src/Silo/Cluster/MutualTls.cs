using System.Net.Security;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using Orleans.Connections.Security;

namespace Orleans.AdaptiveCache.Silo;

/// <summary>Encrypts silo and gateway traffic, and admits only peers with a certificate from one authority.</summary>
internal static class MutualTls
{
    public const string Section = "AdaptiveCache:Cluster:Tls";

    // Silos come and go under changing addresses, so their certificates share a name.
    private const string DefaultServerName = "adaptive-cache";

    public static bool IsConfigured(IConfiguration configuration) => configuration.GetSection(Section).Exists();

    public static void Configure(ISiloBuilder silo, IConfiguration configuration)
    {
        if (!IsConfigured(configuration))
        {
            return;
        }

        var settings = configuration.GetSection(Section);
        var serverName = settings["ServerName"] ?? DefaultServerName;
        var (own, trust) = Load(PathOf(settings, "Certificate"), PathOf(settings, "Key"), PathOf(settings, "Authority"));
        if (!own.TargetCertificate.MatchesHostname(serverName))
        {
            throw new InvalidOperationException(
                $"{Section}:Certificate is not for the name '{serverName}', so other silos would refuse it. " +
                $"Reissue it, or set {Section}:ServerName.");
        }

        // Orleans would present the bare certificate. The context in its place also sends the intermediate ones.
        silo.UseTls(own.TargetCertificate, options =>
        {
            options.RemoteCertificateMode = RemoteCertificateMode.RequireCertificate;
            options.ClientCertificateMode = RemoteCertificateMode.RequireCertificate;
            options.OnAuthenticateAsServer = (_, tls) =>
            {
                var ssl = (SslServerAuthenticationOptions)tls.SslServerAuthenticationOptions;
                ssl.ServerCertificateSelectionCallback = null;
                ssl.ServerCertificateContext = own;
                ssl.CertificateChainPolicy = trust.Clone();
            };
            options.OnAuthenticateAsClient = (_, tls) =>
            {
                var ssl = (SslClientAuthenticationOptions)tls.SslClientAuthenticationOptions;
                ssl.TargetHost = serverName;
                ssl.LocalCertificateSelectionCallback = null;
                ssl.ClientCertificateContext = own;
                ssl.CertificateChainPolicy = trust.Clone();
            };
        });
    }

    private static string PathOf(IConfigurationSection settings, string name) => File.Exists(settings[name])
        ? settings[name]!
        : throw new InvalidOperationException(
            $"{Section}:{name} must be the path of a PEM file. Mutual TLS takes Certificate, Key and Authority.");

    private static (SslStreamCertificateContext Own, X509ChainPolicy Trust) Load(
        string certificatePath, string keyPath, string authorityPath)
    {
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
                throw new InvalidOperationException($"{Section}:Certificate is not valid under {Section}:Authority: {reasons}.");
            }

            return (SslStreamCertificateContext.Create(certificate, trust.ExtraStore, offline: true), trust);
        }
        catch (Exception exception) when (exception is CryptographicException or ArgumentException)
        {
            throw new InvalidOperationException($"The files under {Section} cannot be used. {exception.Message}", exception);
        }
    }
}
