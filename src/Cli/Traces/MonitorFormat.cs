using System.Globalization;
using System.Text.RegularExpressions;

namespace Orleans.AdaptiveCache.Cli.Traces;

/// <summary>Reads the output of Redis's <c>MONITOR</c>. Commands that neither read nor change a key are passed over.</summary>
internal sealed partial class MonitorFormat(RowReader rows, KeyLives lives, bool withSizes)
{
    private double _time;

    public static bool Fits(string line) => CommandLine().IsMatch(line);

    /// <summary>Tells whether a line is one that the client prints when it starts.</summary>
    public static bool IsGreeting(ReadOnlySpan<char> line) => line is "OK" or "+OK";

    public static IEnumerable<TraceRequest> Read(TraceText text, bool withSizes, TraceContext context)
    {
        context.Notes.TookAsKey("each key of a Redis command, within its database");
        var skipped = new SkippedLines("not being a whole MONITOR line");
        using var rows = new RowReader(text, firstLine: 1);
        var commands = new MonitorFormat(rows, context.Lives, withSizes);
        while (rows.MoveNext())
        {
            var line = TraceText.Trim(rows.Text).ToString();
            if (CommandLine().Match(line) is { Success: true } command)
            {
                commands.Play(command);
            }
            else if (!IsGreeting(line))
            {
                skipped.Add(rows);
            }

            while (context.Lives.TryTake(out var request))
            {
                yield return request;
            }
        }

        skipped.Report(context.Notes);
    }

    // Redis writes any byte that is not plain as an escape.
    private static int BytesIn(string argument) => Escape().Replace(argument, "_").Length;

    [GeneratedRegex("""^\+?(?<time>[0-9]+\.[0-9]+) \[(?<database>[0-9]{1,9}) [^"]*\]( "(?<word>(?>[^"\\]+|\\.)*)")+$""")]
    private static partial Regex CommandLine();

    [GeneratedRegex(@"\\(x[0-9a-fA-F]{2}|.)")]
    private static partial Regex Escape();

    private void Play(Match command)
    {
        _time = double.Parse(command.Groups["time"].ValueSpan, CultureInfo.InvariantCulture);
        lives.AdvanceTo(_time);
        lives.Database = int.Parse(command.Groups["database"].ValueSpan, CultureInfo.InvariantCulture);
        string[] words = [.. command.Groups["word"].Captures.Select(word => word.Value)];
        Play(words[0].ToUpperInvariant(), words[1..]);
    }

    private void Play(string name, string[] arguments)
    {
        switch (name, arguments)
        {
            case ("FLUSHALL" or "FLUSHDB", _):
                lives.Flush(name == "FLUSHDB" ? lives.Database : null);
                break;
            case ("MGET" or "DEL" or "UNLINK", _):
                Array.ForEach(arguments, key => lives.Play(Verbs.Find(name)!.Value, For(key), lifetime: null));
                break;
            case ("MSET" or "MSETNX", _):
                SetMany([.. arguments.Chunk(2).Select(pair => For(pair[0], pair[^1]))], onlyIfAllAreNew: name == "MSETNX");
                break;
            case ("SET", [var key, var value, .. var options]):
                Set(For(key, value), Array.ConvertAll(options, option => option.ToUpperInvariant()));
                break;
            case ("GETSET", [var key, var value]):
                Set(For(key, value), ["GET"]);
                break;
            case ("SETNX", [var key, var value]):
                Set(For(key, value), ["NX"]);
                break;
            case ("SETEX" or "PSETEX", [var key, var lifetime, var value]):
                Set(For(key, value), [name == "SETEX" ? "EX" : "PX", lifetime]);
                break;
            case ("GETDEL", [var key]):
                lives.Read(For(key));
                lives.Delete(For(key).Key);
                break;
            case ("GETEX", [var key, .. var options]):
                lives.Read(For(key));
                SetLifetime(key, Array.ConvertAll(options, option => option.ToUpperInvariant()));
                break;
            case ("EXPIRE" or "PEXPIRE" or "EXPIREAT" or "PEXPIREAT" or "PERSIST", [var key, .. var rest]):
                SetLifetime(key, [name, .. rest]);
                break;
            case ("RENAME", [var from, var to]):
                lives.Rename(For(from).Key, For(to).Key);
                break;
            case (_, [var key, ..]) when Verbs.Find(name) is (Verb.Read or Verb.Update) and var verb:
                lives.Play(verb, For(key), lifetime: null);
                break;
        }
    }

    private void Set(TraceRequest request, string[] options)
    {
        var isRefused = (options.Contains("NX") && lives.IsWritten(request.Key)) || (options.Contains("XX") && lives.IsGone(request.Key));
        if (options.Contains("GET"))
        {
            lives.Read(request with { Weight = 0 });
        }

        if (!isRefused)
        {
            lives.Set(request, options.Contains("KEEPTTL") ? null : LifetimeIn(options) ?? KeyLives.Forever);
        }
    }

    private void SetMany(TraceRequest[] requests, bool onlyIfAllAreNew)
    {
        if (!onlyIfAllAreNew || !requests.Any(request => lives.IsWritten(request.Key)))
        {
            Array.ForEach(requests, request => lives.Set(request, KeyLives.Forever));
        }
    }

    private void SetLifetime(string key, string[] options)
    {
        if (LifetimeIn(options) is { } lifetime)
        {
            lives.SetLifetime(For(key).Key, lifetime);
        }
    }

    private double? LifetimeIn(string[] options)
    {
        if (options.Contains("PERSIST"))
        {
            return KeyLives.Forever;
        }

        var lifetimes = options.Zip(options.Skip(1), (option, text) => (option, Number: (double?)Quantities.Whole(text)) switch
        {
            ("EX" or "EXPIRE", var seconds) => seconds,
            ("PX" or "PEXPIRE", var milliseconds) => milliseconds / 1000,
            ("EXAT" or "EXPIREAT", var seconds) => seconds - _time,
            ("PXAT" or "PEXPIREAT", var milliseconds) => (milliseconds / 1000) - _time,
            _ => null,
        });
        return lifetimes.FirstOrDefault(lifetime => lifetime is not null);
    }

    // Only a set shows a value. Everything else has the weight 0, which stands for the key's last.
    private TraceRequest For(string key, string? value = null) => rows.ToRequest(
        lives.Database == 0 ? key : $"{lives.Database}\n{key}", withSizes && value is not null ? Math.Max(1, BytesIn(value)) : 0);
}
