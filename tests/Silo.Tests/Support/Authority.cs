using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace Orleans.AdaptiveCache.Silo.Tests;

/// <summary>A throwaway certificate authority.</summary>
internal sealed class Authority : IDisposable
{
    private readonly DirectoryInfo _folder = Directory.CreateTempSubdirectory("adaptive-cache-tls-");

    public Authority()
    {
        using var key = ECDsa.Create(ECCurve.NamedCurves.nistP256);
        var request = new CertificateRequest("CN=Test authority", key, HashAlgorithmName.SHA256);
        request.CertificateExtensions.Add(X509BasicConstraintsExtension.CreateForCertificateAuthority());
        Root = request.CreateSelfSigned(DateTimeOffset.UtcNow.AddDays(-1), DateTimeOffset.UtcNow.AddDays(1));
    }

    public X509Certificate2 Root { get; }

    public X509Certificate2 Issue(string name)
    {
        using var key = ECDsa.Create(ECCurve.NamedCurves.nistP256);
        var request = new CertificateRequest($"CN={name}", key, HashAlgorithmName.SHA256);
        var names = new SubjectAlternativeNameBuilder();
        names.AddDnsName(name);
        request.CertificateExtensions.Add(names.Build());
        return request.Create(Root, Root.NotBefore, Root.NotAfter, RandomNumberGenerator.GetBytes(8)).CopyWithPrivateKey(key);
    }

    /// <summary>Writes the PEM files of a server that trusts this authority, and returns the settings that name them.</summary>
    public string[] SettingsFor(X509Certificate2 certificate) =>
    [
        Write("Certificate", certificate.ExportCertificatePem()),
        Write("Key", certificate.GetECDsaPrivateKey().ExportPkcs8PrivateKeyPem()),
        Write("Authority", Root.ExportCertificatePem()),
    ];

    public void Dispose() => _folder.Delete(recursive: true);

    private string Write(string setting, string pem)
    {
        var path = Path.Combine(_folder.FullName, Path.GetRandomFileName());
        File.WriteAllText(path, pem);
        return $"--AdaptiveCache:Cluster:Tls:{setting}={path}";
    }
}
