using System.Net.Security;
using System.Text.RegularExpressions;
using Orleans.AdaptiveCache.Connections;

namespace Orleans.AdaptiveCache.Connecting;

/// <summary>Remembers for a short time why connections that were accepted came to nothing.</summary>
/// <remarks>A mistake outranks a later failure without a cause, because a gateway may hang up before its reason has left.</remarks>
internal sealed partial class HandshakeFaults(ConnectionString target)
{
    // Longer than Orleans waits for a handshake, so a cause that lasts is always known.
    private static readonly TimeSpan Memory = TimeSpan.FromSeconds(7);

    private volatile Tuple<ClusterFault, Deadline>? _last;

    public ClusterFault? Recent => _last is { Item2.HasPassed: false } last ? last.Item1 : null;

    /// <summary>Returns the gateway's cluster id if that was the cause. Orleans has no exception type for this.</summary>
    public static string? FindClusterId(Exception? failure) =>
        OtherClusterId().Match(failure?.Message ?? "") is { Success: true } match ? match.Groups[1].Value : null;

    public void Forget() => _last = null;

    public void NoteClusterId(string found, string expected) =>
        Note(new($"The cluster at {target} has the id '{found}', not '{expected}'. Correct ClusterId.", IsMistake: true));

    public void NoteCertificate(SslPolicyErrors errors) => Note(new(
        errors.HasFlag(SslPolicyErrors.RemoteCertificateChainErrors)
            ? $"The certificate of {target} is not valid under TlsAuthority. Check its issuer and its dates."
            : $"The certificate of {target} is not for the name '{target.ServerName}'. Correct TlsServerName.",
        IsMistake: true));

    // A proxy in front of a server that is down does the same, so this may be no mistake.
    public void NoteHangUp() => Note(new(
        $"A connection to {target} was accepted, but not as by a gateway. Check that this is the server's gateway port, not its HTTP port, "
        + $"and that the server {(target.TlsCertificate is null ? "does not require TLS" : "uses TLS and trusts TlsCertificate")}."));

    [GeneratedRegex("^Unexpected cluster id \"(.*)\", expected ")]
    private static partial Regex OtherClusterId();

    private void Note(ClusterFault fault)
    {
        if (fault.IsMistake || Recent is not { IsMistake: true })
        {
            _last = Tuple.Create(fault, Deadline.After(Memory));
        }
    }
}
