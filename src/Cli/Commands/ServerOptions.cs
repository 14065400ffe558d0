using System.CommandLine;
using Orleans.AdaptiveCache.Cli.Remote;

namespace Orleans.AdaptiveCache.Cli.Commands;

/// <summary>The options that find a server and one of its caches.</summary>
internal sealed class ServerOptions
{
    public const string ServerVariable = "ADAPTIVE_CACHE_SERVER";
    public const string DefaultServer = "http://127.0.0.1:5080";

    public ServerOptions(Command command, string addressHelp)
    {
        Address = new("--server") { Description = addressHelp, HelpName = "URL" };
        command.AddOptions(Address, CacheName, ApiKey);
    }

    public Option<string> Address { get; }

    public Option<string> CacheName { get; } = new("--cache")
    {
        Description = "The cache name.",
        HelpName = "NAME",
        DefaultValueFactory = _ => CacheDescription.DefaultName,
    };

    public Option<string> ApiKey { get; } = new("--api-key")
    {
        Description = $"The server's API or operator key. Prefer {ServerClient.ApiKeyVariable}, "
            + "which other users of the machine cannot see.",
        HelpName = "KEY",
    };

    public ServerClient CreateClient(ParseResult parsed)
    {
        var address = parsed.GetValue(Address) ?? Variable(ServerVariable) ?? DefaultServer;
        if (
            !Uri.TryCreate(
                address.Contains("://", StringComparison.Ordinal) ? address : $"http://{address}", UriKind.Absolute, out var server)
            || server.Scheme is not ("http" or "https"))
        {
            throw new ToolException(
                $"'{address}' is not a server's address. Give one such as {DefaultServer}.")
            { ExitCode = ExitCode.Usage };
        }

        var key = parsed.GetValue(ApiKey) ?? Variable(ServerClient.ApiKeyVariable);
        return key.AsSpan().ContainsAnyExceptInRange(' ', '~')
            ? throw new ToolException("The API key may hold only printable ASCII characters.") { ExitCode = ExitCode.Usage }
            : new ServerClient(server, parsed.GetRequiredValue(CacheName), key);
    }

    private static string? Variable(string name) =>
        Environment.GetEnvironmentVariable(name)?.Trim() is { Length: > 0 } value ? value : null;
}
