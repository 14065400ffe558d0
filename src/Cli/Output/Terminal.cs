using System.Text;
using Spectre.Console;
using Spectre.Console.Rendering;

namespace Orleans.AdaptiveCache.Cli.Output;

/// <summary>Where a command writes: results to standard output, progress and errors to standard error.</summary>
internal sealed class Terminal(TextWriter output, TextWriter error)
{
    // Wide enough that nothing wraps in a pipe.
    private const int PipedWidth = 240;

    private readonly IAnsiConsole _results = CreateConsole(output, output == Console.Out && !Console.IsOutputRedirected);

    public TextWriter Output => output;

    /// <summary>Replaces control characters, so that text from a file or a server cannot command the terminal.</summary>
    public static string Printable(string text) =>
        string.Concat(text.Select(letter => letter != '\t' && (char.IsControl(letter) || letter == '\uFFFF') ? '?' : letter));

    public static string Percent(double share) => $"{100 * share:0.00}%";

    public static string Seconds(double seconds) => $"{seconds:N3} s";

    public static Table CreateTable(params string[] columns) => new Table().Border(TableBorder.Simple).AddColumns(columns);

    public static Text Cell(string text, Style? style = null) => new(Printable(text), style);

    public void Write(IRenderable renderable) => _results.Write(renderable);

    public void WriteLine(string text = "") => output.WriteLine(Printable(text));

    /// <summary>Writes a value byte for byte, except on a screen, where it is shown as text that cannot command the terminal.</summary>
    public void WriteValue(byte[] value)
    {
        if (output == Console.Out && Console.IsOutputRedirected)
        {
            using var stream = Console.OpenStandardOutput();
            stream.Write(value);
            return;
        }

        foreach (var line in Encoding.UTF8.GetString(value).ReplaceLineEndings("\n").TrimEnd('\n').Split('\n'))
        {
            WriteLine(line);
        }
    }

    public void WriteFacts(params (string Name, string Value)[] facts)
    {
        var width = facts.Max(fact => fact.Name.Length);
        foreach (var (name, value) in facts)
        {
            WriteLine($"{name.PadRight(width)}  {value}");
        }
    }

    public void WriteTable(string[] columns, IEnumerable<string[]> rows)
    {
        var table = CreateTable(columns);
        foreach (var row in rows)
        {
            table.AddRow(row.Select(text => Cell(text)));
        }

        Write(table);
    }

    public void WriteError(string text) => error.WriteLine(Printable(text));

    /// <summary>
    /// Runs work under a progress bar, if a person is watching. The work reports requests played and the share done, if known.
    /// </summary>
    public Task<T> WithProgressAsync<T>(string title, Func<Action<long, double?>, Task<T>> work)
    {
        if (error != Console.Error || Console.IsErrorRedirected || Console.IsOutputRedirected)
        {
            return work((_, _) => { });
        }

        // The bar hides the cursor, and Ctrl+C ends the process without unwinding.
        var console = CreateConsole(error, isTerminal: true);
        Console.CancelKeyPress += (_, _) => console.Cursor.Show();
        return console.Progress()
            .AutoClear(true)
            .Columns(new TaskDescriptionColumn(), new ProgressBarColumn(), new PercentageColumn(), new ElapsedTimeColumn())
            .StartAsync(context =>
            {
                var bar = context.AddTask(title, maxValue: 1).IsIndeterminate();
                return work((requests, share) =>
                {
                    bar.Description = $"{title} {requests:N0} requests";
                    bar.IsIndeterminate = share is null;
                    bar.Value = Math.Min(share ?? 0, 0.99);
                });
            });
    }

    private static IAnsiConsole CreateConsole(TextWriter writer, bool isTerminal)
    {
        var console = AnsiConsole.Create(new AnsiConsoleSettings
        {
            Out = new AnsiConsoleOutput(writer),
            Ansi = isTerminal ? AnsiSupport.Detect : AnsiSupport.No,
            ColorSystem = isTerminal ? ColorSystemSupport.Detect : ColorSystemSupport.NoColors,
            Interactive = isTerminal ? InteractionSupport.Yes : InteractionSupport.No,

            // The enrichers turn colour on in CI systems, piped or not.
            Enrichment = new ProfileEnrichment { UseDefaultEnrichers = false },
        });
        if (!isTerminal)
        {
            console.Profile.Width = PipedWidth;
        }

        return console;
    }
}
