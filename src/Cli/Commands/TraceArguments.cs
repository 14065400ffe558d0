using System.CommandLine;
using System.Text;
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
        Description = $"Generate requests, after any files: {Generators.Names}. Settings follow the name: zipf:keys=50000:skew=0.8:requests=2000000.",
        HelpName = "NAME",
    };

    private readonly Option<TraceFormat> _format = new("--format")
    {
        Description = $"The files' format, where it cannot be detected: {string.Join(", ", TraceFormat.All)}.",
        HelpName = "NAME",
        CustomParser = Parsers.One(TraceFormat.Parse),
    };

    private readonly Option<string> _keyColumn = new("--key-column") { Description = "A table's key column, by name or by number from 1.", HelpName = "COLUMN" };

    private readonly Option<string> _sizeColumn = new("--size-column") { Description = "A table's column of sizes in bytes, by name or by number from 1.", HelpName = "COLUMN" };

    private readonly Option<Encoding> _encoding = new("--encoding")
    {
        Description = "The code page of text that is neither UTF-8 nor UTF-16, such as windows-1252.",
        HelpName = "NAME",
        CustomParser = Parsers.One(ParseEncoding),
    };

    public TraceArguments(Command command)
    {
        command.Add(_files);
        command.AddOptions(_generate, _format, _keyColumn, _sizeColumn, _encoding);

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

    public bool NamesSizeColumn(ParseResult parsed) => parsed.GetValue(_sizeColumn) is not null;

    public Trace Open(ParseResult parsed, int seed, bool withSizes)
    {
        var (files, generators) = (GetFiles(parsed), parsed.GetValue(_generate) ?? []);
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
            KeyColumn = parsed.GetValue(_keyColumn),
            SizeColumn = parsed.GetValue(_sizeColumn),
            Encoding = parsed.GetValue(_encoding),
            WithSizes = withSizes,
        };
        return Trace.Join(
        [
            .. files.Select(file => Trace.FromFile(file, options)),
            .. generators.Select((generator, index) => Generators.Create(generator, seed + index)),
        ]);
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
