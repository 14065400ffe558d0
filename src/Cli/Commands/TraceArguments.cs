using System.Collections.Immutable;
using System.CommandLine;
using System.Text;
using Orleans.AdaptiveCache.Cli.Output;
using Orleans.AdaptiveCache.Cli.Traces;

namespace Orleans.AdaptiveCache.Cli.Commands;

/// <summary>The arguments that say which trace to read and how, shared by <c>simulate</c> and <c>replay</c>.</summary>
internal sealed class TraceArguments
{
    private readonly Argument<string[]> _files = new("FILE")
    {
        Description = "Trace files, played one after another: plain, gzip, zstd or xz. '-' is standard input.",
        Arity = ArgumentArity.ZeroOrMore,
    };

    private readonly Option<string[]> _generate = new("--generate")
    {
        Description = $"Generate requests, after any files: {Generators.Names}. Settings follow the name: "
            + "zipf:keys=50000:skew=0.8:requests=2000000.",
        HelpName = "NAME",
    };

    private readonly Option<TraceFormat> _format = new("--format")
    {
        Description = $"The files' format, where it cannot be detected: {string.Join(", ", TraceFormat.All)}.",
        HelpName = "NAME",
        CustomParser = Parsers.One(TraceFormat.Parse),
    };

    private readonly Dictionary<ColumnRole, Option<string>> _columns = ColumnRole.All.ToDictionary(
        role => role, role => new Option<string>(role.Option)
        {
            Description = $"The column or JSON field of {role.Help}, by name or by number from 1.",
            HelpName = "COLUMN",
        });

    private readonly Option<bool> _noFill =
        new("--no-fill") { Description = "Store nothing on a miss, so that only the trace's own sets fill the cache." };

    private readonly Option<Encoding> _encoding = new("--encoding")
    {
        Description = "The files' code page, such as windows-1252. It is needed only to match keys across encodings.",
        HelpName = "NAME",
        CustomParser = Parsers.One(ParseEncoding),
    };

    public TraceArguments(Command command)
    {
        command.Add(_files);
        command.AddOptions([_generate, _format, .. _columns.Values, _noFill, _encoding]);

        // A list of files would otherwise swallow a mistyped option.
        _files.Validators.Add(result =>
        {
            if (result.Tokens.FirstOrDefault(token => token.Value is ['-', _, ..] && !File.Exists(token.Value)) is { } stray)
            {
                result.AddError($"'{stray.Value}' is not an option of {command.Name}.");
            }
        });
    }

    public IReadOnlyList<string> GetFiles(ParseResult parsed) => parsed.GetValue(_files) ?? [];

    public bool NamesSizeColumn(ParseResult parsed) => parsed.GetValue(_columns[ColumnRole.Size]) is not null;

    /// <summary>Prints the warnings of a trace that has been played, and refuses one that gives no result.</summary>
    public static void Conclude(Terminal terminal, TraceNotes notes, long reads, CacheObjective objective)
    {
        foreach (var warning in notes.Warnings)
        {
            terminal.WriteError($"warning: {warning}");
        }

        if (objective == CacheObjective.LoadTime && !notes.HasCosts)
        {
            throw new ToolException($"--objective load-time needs costs, and the trace has none. Pass {ColumnRole.Cost.Option}.");
        }

        if (reads == 0)
        {
            throw new ToolException($"The trace has no reads{notes.OtherOperations}. Pass --op-column none to play each row as a read.");
        }
    }

    public Trace Open(ParseResult parsed, int seed, bool withSizes, TraceContext context)
    {
        var files = GetFiles(parsed);
        var generators = parsed.GetValue(_generate) ?? [];
        if (files.Count + generators.Length == 0)
        {
            files = Console.IsInputRedirected
                ? [FileTrace.StandardInput]
                : throw new ToolException("There is no trace. Name a file, pipe one in, or try --generate phase-mix.");
        }

        if (withSizes && generators.Length > 0)
        {
            throw new ToolException("A capacity in bytes needs sizes, and generated requests have none. Give the capacity in entries.");
        }

        var options = new TraceOptions
        {
            Format = parsed.GetValue(_format),
            Columns = _columns.Where(column => parsed.GetValue(column.Value) is not null)
                .ToImmutableDictionary(column => column.Key, column => parsed.GetRequiredValue(column.Value)),
            Encoding = parsed.GetValue(_encoding),
            WithSizes = withSizes,
        };
        if (generators.Length > 0)
        {
            context.Notes.TookAsKey("each generated number");
        }

        var trace = Trace.Join(
        [
            .. files.Select(file => Trace.FromFile(file, options, context)),
            .. generators.Select((generator, index) => Generators.Create(generator, seed + index)),
        ]);
        return parsed.GetValue(_noFill) ? trace.WithoutFilling() : trace;
    }

    private static Encoding ParseEncoding(string name)
    {
        Encoding.RegisterProvider(CodePagesEncodingProvider.Instance);
        try
        {
            return name.StartsWith("cp", StringComparison.OrdinalIgnoreCase) && int.TryParse(name.AsSpan(2), out var page)
                ? Encoding.GetEncoding(page)
                : Encoding.GetEncoding(name);
        }
        catch (Exception exception) when (exception is ArgumentException or NotSupportedException)
        {
            throw new ToolException($"'{name}' is not a known encoding. Examples are windows-1252, cp932 and utf-16.", exception);
        }
    }
}
