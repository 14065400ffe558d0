using System.CommandLine;
using System.CommandLine.Invocation;
using Orleans.AdaptiveCache.Cli.Output;

namespace Orleans.AdaptiveCache.Cli.Commands;

/// <summary>The command line as a whole: its commands, and how failures reach the user.</summary>
internal static class Tool
{
    public static async Task<int> RunAsync(string[] arguments, TextWriter output, TextWriter error)
    {
        var terminal = new Terminal(output, error);
        RootCommand root = new(
            "Compares eviction policies on your traces, replays traces through a cluster, and talks to a running server.")
        {
            new SimulateCommand(terminal),
            new ReplayCommand(terminal),
            new DemoCommand(terminal),
            ServerCommands.Get(terminal),
            ServerCommands.Set(),
            ServerCommands.Remove(),
            ServerCommands.Stats(terminal),
            ServerCommands.Pin(terminal),
            ServerCommands.Unpin(terminal),
        };

        // Keys and file names may begin with '@', so it does not introduce a response file.
        var parsed = root.Parse(arguments is [] ? ["--help"] : arguments, new ParserConfiguration { ResponseFileTokenReplacer = null });
        if (parsed.Action is ParseErrorAction)
        {
            foreach (var problem in parsed.Errors)
            {
                terminal.WriteError($"error: {problem.Message}");
            }

            var command = parsed.CommandResult.Command;
            if (Suggestions.For(command, arguments) is { } meant)
            {
                terminal.WriteError($"Did you mean '{meant}'?");
            }

            terminal.WriteError($"See 'adaptive-cache {(command == root ? "" : command.Name + " ")}--help'.");
            return ExitCode.Usage;
        }

        try
        {
            return await parsed.InvokeAsync(new InvocationConfiguration
            {
                Output = output,
                Error = error,
                EnableDefaultExceptionHandler = false,
                ProcessTerminationTimeout = null,
            });
        }
        catch (Exception exception)
        {
            terminal.WriteError($"error: {Describe(exception)}");
            return (exception as ToolException)?.ExitCode ?? ExitCode.Failure;
        }
    }

    private static string Describe(Exception exception) => exception switch
    {
        AggregateException { InnerException: { } first } => Describe(first),
        ToolException or CacheUnavailableException or IOException or UnauthorizedAccessException => exception.Message,
        OutOfMemoryException => "Out of memory. Try fewer policies or capacities, or leave out optimal.",
        _ => $"{exception.Message} ({exception.GetType().Name})",
    };
}
