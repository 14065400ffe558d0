using System.CommandLine;
using System.Text;
using Orleans.AdaptiveCache.Cli.Output;
using Orleans.AdaptiveCache.Cli.Remote;
using Orleans.AdaptiveCache.Cli.Traces;

namespace Orleans.AdaptiveCache.Cli.Commands;

/// <summary>The commands that talk to a running server.</summary>
internal static class ServerCommands
{
    public static Command Get(Terminal terminal)
    {
        var key = KeyArgument();
        return Create("get", $"Print a key's value. A miss exits with {ExitCode.KeyNotFound}.", [key], [], async (server, parsed) =>
        {
            if (await server.GetAsync(parsed.GetRequiredValue(key)) is not { } value)
            {
                throw new ToolException("The key is not in the cache.") { ExitCode = ExitCode.KeyNotFound };
            }

            terminal.WriteValue(value);
        });
    }

    public static Command Set()
    {
        var key = KeyArgument();
        var value = new Argument<string?>("VALUE")
        {
            Description = "The value, as text. Without it, standard input is stored byte for byte.",
            Arity = ArgumentArity.ZeroOrOne,
        };
        var ttl = new Option<string>("--ttl")
        {
            Description = "The time to live, in seconds or as in 90s, 5m, 12h or 7d. By default the entry does not expire.",
            HelpName = "DURATION",
            CustomParser = Parsers.One(ToSeconds),
        };
        var sliding = new Option<string>("--sliding")
        {
            Description = "Expire the entry when it has not been read for this long.",
            HelpName = "DURATION",
            CustomParser = Parsers.One(ToSeconds),
        };
        var tags = new Option<string[]>("--tag") { Description = "A tag by which to remove the entry. May be repeated.", HelpName = "TAG" };
        return Create("set", "Store a value under a key.", [key, value], [ttl, sliding, tags], (server, parsed) => server.SetAsync(
            parsed.GetRequiredValue(key),
            parsed.GetValue(value) is { } text ? Encoding.UTF8.GetBytes(text) : ReadStandardInput(),
            parsed.GetValue(ttl),
            parsed.GetValue(sliding),
            parsed.GetValue(tags) ?? []));
    }

    public static Command Remove()
    {
        var key = new Argument<string?>("KEY") { Description = "The key.", Arity = ArgumentArity.ZeroOrOne };
        var tag = new Option<string>("--tag") { Description = "Remove every entry with this tag, in place of a key.", HelpName = "TAG" };
        return Create("remove", "Remove a key, or the entries with a tag.", [key], [tag], (server, parsed) =>
            (parsed.GetValue(key), parsed.GetValue(tag)) switch
            {
                ({ } name, null) => server.RemoveAsync(name),
                (null, { } name) => server.RemoveByTagAsync(name),
                _ => throw new ToolException("Give either a KEY or --tag.") { ExitCode = ExitCode.Usage },
            });
    }

    public static Command Stats(Terminal terminal)
    {
        var json = CommonOptions.Json();
        return Create("stats", "Show a cache's statistics, candidates and recent switches.", [], [json], async (server, parsed) =>
        {
            var answer = await server.GetStatisticsAsync();
            if (parsed.GetValue(json))
            {
                ToolJson.Write(terminal.Output, answer.Json);
            }
            else
            {
                ClusterViews.WriteStatistics(terminal, answer.Statistics);
            }
        });
    }

    public static Command Pin(Terminal terminal)
    {
        var policy = new Argument<string>("POLICY") { Description = "A policy, such as lru or lirs:hir=0.1." };
        return Create("pin", "Make a policy the active one until unpin.", [policy], [], async (server, parsed) =>
        {
            await server.PinAsync(parsed.GetRequiredValue(policy));
            terminal.WriteLine($"Pinned {parsed.GetRequiredValue(policy)}.");
        });
    }

    public static Command Unpin(Terminal terminal) => Create("unpin", "Let the cache choose its policy again.", [], [], async (server, _) =>
    {
        await server.UnpinAsync();
        terminal.WriteLine("Unpinned.");
    });

    private static Command Create(
        string name, string description, Argument[] arguments, Option[] options, Func<ServerClient, ParseResult, Task> action)
    {
        var command = new Command(name, description);
        Array.ForEach(arguments, command.Add);
        command.AddOptions(options);
        var server = new ServerOptions(
            command, $"The server's address. By default {ServerOptions.ServerVariable}, or else {ServerOptions.DefaultServer}.");
        command.SetAction(async parsed =>
        {
            using var client = server.CreateClient(parsed);
            await action(client, parsed);
        });
        return command;
    }

    // What is no duration goes on as it is, so that the server can say what it takes.
    private static string ToSeconds(string text) => Quantities.Duration(text, unit: 1) is { } seconds ? $"{seconds}" : text;

    private static Argument<string> KeyArgument() => new("KEY") { Description = "The key." };

    private static byte[] ReadStandardInput()
    {
        if (!Console.IsInputRedirected)
        {
            throw new ToolException("There is no value. Give it after the key, or pipe it in.") { ExitCode = ExitCode.Usage };
        }

        // No server takes a value that does not fit in a batch.
        using var input = Console.OpenStandardInput();
        var buffer = GC.AllocateUninitializedArray<byte>(CacheLimits.MaxBatchBytes + 1);
        var length = input.ReadAtLeast(buffer, buffer.Length, throwOnEndOfStream: false);
        return length < buffer.Length
            ? buffer[..length]
            : throw new ToolException($"The value is longer than {CacheLimits.MaxBatchBytes:N0} bytes, the most that any cache can take.");
    }
}
