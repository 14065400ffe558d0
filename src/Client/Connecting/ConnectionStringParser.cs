using System.Text.RegularExpressions;
using Orleans.Configuration;

namespace Orleans.AdaptiveCache.Connecting;

/// <summary>Reads <c>Name=value;Name=value</c>, where the first part may be a bare list of servers.</summary>
/// <remarks>
/// Any part of a malformed string may be a piece of a password, so errors name a part by its position or keyword and never quote it.
/// DbConnectionStringBuilder is not used because it drops empty values and repeated keywords without a word.
/// </remarks>
internal static partial class ConnectionStringParser
{
    private const int MaxLength = 8192;
    private const string Example = "such as 'localhost:30000' or 'Redis=localhost:6379;ClusterId=shop;Cache=orders'";

    private static readonly Dictionary<string, Func<ConnectionString, string, ConnectionString>> Keywords =
        new(StringComparer.OrdinalIgnoreCase)
        {
            ["Servers"] = (parsed, value) => parsed with { Servers = value },
            ["Redis"] = (parsed, value) => parsed with { Redis = value },
            ["ClusterId"] = (parsed, value) => parsed with { ClusterId = value },
            ["ServiceId"] = (parsed, value) => parsed with { ServiceId = value },
            ["Cache"] = (parsed, value) => parsed with { Cache = value },
            ["TlsCertificate"] = (parsed, value) => parsed with { TlsCertificate = value },
            ["TlsKey"] = (parsed, value) => parsed with { TlsKey = value },
            ["TlsAuthority"] = (parsed, value) => parsed with { TlsAuthority = value },
            ["TlsServerName"] = (parsed, value) => parsed with { TlsServerName = value },
        };

    /// <param name="text">The connection string.</param>
    /// <param name="origin">What an error calls it.</param>
    /// <exception cref="ArgumentException">It is not valid; the message says why.</exception>
    public static ConnectionString Parse(string text, string origin = "The cache's connection string")
    {
        try
        {
            return Complete(ReadParts(text));
        }
        catch (FormatException exception)
        {
            throw new ArgumentException($"{origin} is not valid. {exception.Message}");
        }
    }

    private static ConnectionString ReadParts(string text)
    {
        Require(text.Length <= MaxLength, $"It is longer than {MaxLength} characters.");
        var parsed = new ConnectionString();
        var seen = new HashSet<string>();
        var position = 0;
        foreach (var part in Part().Matches(text).Where(part => part.Value.Trim().Length > 0))
        {
            position++;
            var name = part.Groups["name"].Success ? part.Groups["name"].Value.Trim() : position == 1 ? "Servers" : "";
            var keyword = Keywords.Keys.FirstOrDefault(known => known.Equals(name, StringComparison.OrdinalIgnoreCase))
                ?? throw new FormatException(
                    $"Its part {position} does not begin with a keyword and '='. The keywords are {string.Join(", ", Keywords.Keys)}. "
                    + "Semicolons separate the parts, and a value that has one goes in double quotes.");
            var value = Unquote(part.Groups["value"].Value.Trim(), keyword);
            Require(seen.Add(keyword), $"It gives {keyword} twice.");
            Require(value.Length > 0, $"{keyword} has no value.");
            Require(!value.Any(char.IsControl), $"{keyword} has a control character.");

            // These are quoted in messages, and a comma in place of a semicolon would bring the next part along.
            Require(
                keyword is "Redis" || !JoinedPart().IsMatch(value),
                $"{keyword} runs on into another setting. Semicolons separate the parts.");
            parsed = Keywords[keyword](parsed, value);
        }

        return parsed;
    }

    private static string Unquote(string value, string keyword)
    {
        if (!value.StartsWith('"'))
        {
            return value;
        }

        Require(Quoted().IsMatch(value), $"The quotes around the value of {keyword} do not match. A quote inside it is written twice.");
        return value[1..^1].Replace("\"\"", "\"", StringComparison.Ordinal);
    }

    private static ConnectionString Complete(ConnectionString parsed)
    {
        Require(parsed is not { Servers: null, Redis: null }, $"It must give Servers or Redis, {Example}.");
        Require(parsed.Servers is null || parsed.Redis is null, "It gives both Servers and Redis. Keep one.");
        Require(parsed.ServiceId is null || parsed.Redis is not null, "ServiceId is used only with Redis.");
        Require(
            parsed is { TlsCertificate: null, TlsKey: null, TlsAuthority: null, TlsServerName: null }
                or { TlsCertificate: not null, TlsKey: not null, TlsAuthority: not null },
            "TLS takes all of TlsCertificate, TlsKey and TlsAuthority.");
        Require(
            parsed.Redis is null || RedisMembership.AddressOf(parsed.Redis) is not null,
            "Redis must be in StackExchange.Redis's form, such as localhost:6379 or host:6380,password=SECRET,ssl=true.");
        return parsed.Servers is null
            ? parsed
            : parsed with { Servers = string.Join(',', parsed.Servers.Split(',', StringSplitOptions.TrimEntries).Select(WithPort)) };
    }

    private static string WithPort(string server, int index)
    {
        Require(
            !server.Contains("://", StringComparison.Ordinal),
            "A server is given as host:port, not as a URL. The port is its gateway port, 30000 by default, and not its HTTP port.");
        var isValid = Uri.TryCreate($"tcp://{server}", UriKind.Absolute, out var address)
            && address is { Port: not 0, HostNameType: UriHostNameType.Dns or UriHostNameType.IPv4 or UriHostNameType.IPv6 }
            && server.AsSpan().IndexOfAny("/@?#\\") < 0
            && !server.EndsWith(':');
        Require(isValid, $"Server {index + 1} is not a host with an optional port from 1 to 65535, such as cache:30000 or [::1]:30000.");
        return $"{address!.Host}:{(address.Port < 0 ? EndpointOptions.DEFAULT_GATEWAY_PORT : address.Port)}";
    }

    private static void Require(bool holds, string problem)
    {
        if (!holds)
        {
            throw new FormatException(problem);
        }
    }

    [GeneratedRegex("""((?<name>[^=;]*)=)?(?<value>(\s*("[^"]*")+)?[^;]*)""")]
    private static partial Regex Part();

    [GeneratedRegex("""^("[^"]*")+$""")]
    private static partial Regex Quoted();

    [GeneratedRegex(@"[,\s]\w+\s*=")]
    private static partial Regex JoinedPart();
}
