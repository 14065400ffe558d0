using System.Globalization;

namespace Orleans.AdaptiveCache.Cli.Traces;

/// <summary>Which column of a table, or field of a JSON line, has which role. Columns count from 0.</summary>
/// <remarks>
/// An option decides first, then a known name, and then, for the key, the values. Except for keys and sizes, a column is taken by
/// its name only if most of the sampled values fit, so that a table with other ideas of "type" or "time" still reads.
/// </remarks>
internal sealed class ColumnChoice
{
    public const string None = "none";

    private const int RowsThatProveCounting = 10;

    // Twitter's traces have no header.
    private static readonly string[] TwitterHeader = ["timestamp", "key", "key size", "value size", "client id", "operation", "TTL"];

    private readonly string[]? _header;
    private readonly IReadOnlyList<string[]> _rows;
    private readonly TraceOptions _options;
    private readonly string _noun;

    /// <param name="header">The names, if there are any.</param>
    /// <param name="rows">The first rows of data.</param>
    /// <param name="options">What the user asked for.</param>
    /// <param name="noun">What messages call a column.</param>
    public ColumnChoice(string[]? header, IReadOnlyList<string[]> rows, TraceOptions options, string noun)
    {
        _options = options;
        _noun = noun;
        IsTwitter = header is null && options.KeyColumn is null or "2" && LooksLikeTwitter(rows);
        _header = IsTwitter ? TwitterHeader : header;
        Width = (_header ?? rows[0]).Length;
        _rows = IsTwitter ? [.. rows.Select(WithoutTrailingBlanks).Where(row => row.Length == Width)] : rows;
        Key = FindKey();
        HasRequestLines = Most(_rows, Key, cell => cell.Contains(" HTTP/", StringComparison.Ordinal));
        Size = options.WithSizes || options.SizeColumn is not null ? Asked(ColumnRole.Size) ?? Named(ColumnRole.Size) : null;
        Operation = Optional(ColumnRole.Operation, IsVerb);
        Cost = Optional(ColumnRole.Cost, IsDuration);
        Count = Optional(ColumnRole.Count, cell => Quantities.Whole(cell) is not null);
        Lifetime = Optional(ColumnRole.Lifetime, IsDuration);

        // Time matters only to lifetimes, so without those it may hold anything.
        var time = Asked(ColumnRole.Time);
        Time = Lifetime is null || IsRefused(ColumnRole.Time) ? null : time ?? FindTime();
    }

    public int Width { get; }

    public int Key { get; }

    public int? Size { get; }

    public int? Operation { get; }

    public int? Time { get; }

    public int? Lifetime { get; }

    public int? Cost { get; }

    public int? Count { get; }

    /// <summary>Gets whether the layout is that of Twitter's traces, whose keys hold commas without quotes.</summary>
    public bool IsTwitter { get; }

    /// <summary>Gets whether the keys are lines such as <c>GET /a HTTP/1.1</c>, of which only the targets of GETs count.</summary>
    public bool HasRequestLines { get; }

    public IEnumerable<int> Used => new[] { Key, Size, Operation, Time, Lifetime, Cost, Count }.OfType<int>();

    public static bool IsPosition(string column, out int position) => int.TryParse(column, CultureInfo.InvariantCulture, out position);

    /// <summary>
    /// Finds the key of rows in which all else is plainly a time or an operation, or else a number beside a key of words.
    /// </summary>
    public static int? InferKey(IReadOnlyList<string[]> rows)
    {
        var width = rows.CountBy(row => row.Length).MaxBy(group => group.Value).Key;
        int[] rest = [.. Enumerable.Range(0, width).Where(column => !Most(rows, column, IsVerb) && !HoldsTimes(rows, column))];
        if (rest.Length == width)
        {
            return null;
        }

        int[] candidates = rest.Length == 1 ? rest : Array.FindAll(rest, column => !Most(rows, column, TraceText.IsNumber));
        return candidates is [var only] ? only : null;
    }

    /// <summary>Returns the seconds in a number of the column, if its name says.</summary>
    public double? UnitOf(int? column) => column is { } index && _header is not null ? ColumnNames.UnitOf(_header[index]) : null;

    /// <summary>Says what was taken for what, and what is doubtful about that.</summary>
    public void Explain(TraceNotes notes)
    {
        (string Role, int? Column)[] others =
            [("size", Size), ("operation", Operation), ("time", Time), ("lifetime", Lifetime), ("cost", Cost), ("repeat count", Count)];
        var roles = others.Where(other => other.Column is not null).Select(other => $", {other.Role} from {Label(other.Column!.Value)}");
        notes.TookAsKey(
            (HasRequestLines ? "the target of each GET in " : "") + Label(Key) + (IsTwitter ? " of Twitter's layout" : "")
                + string.Concat(roles),
            _options.KeyColumn is null ? $"Pass {ColumnRole.Key.Option} to choose another, or to confirm it." : null);
        notes.HasCosts |= Cost is not null;
        if (Width > 1 && CountsUp(Key))
        {
            notes.Doubt("the key counts up row by row");
        }

        if (Lifetime is { } lifetime && Time is null && !IsRefused(ColumnRole.Time))
        {
            notes.Warn(
                $"nothing expires, because {Label(lifetime)} has lifetimes but no {_noun} has times. Pass {ColumnRole.Time.Option}.");
        }

        if (Time is { } time && UnitOf(time) is null && Most(_rows, time, CouldBeSpreadsheetDate))
        {
            notes.Warn($"{Label(time)} is read as seconds. If it holds a spreadsheet's dates as numbers, end its name in _days.");
        }

        WarnIfUnused(notes, ColumnRole.Operation, Operation);
        WarnIfUnused(notes, ColumnRole.Lifetime, Lifetime);
        WarnIfUnused(notes, ColumnRole.Cost, Cost);
    }

    // Spreadsheets count days from 1900, and these are the years from 2000 to 2050.
    private static bool CouldBeSpreadsheetDate(string cell) => Quantities.Time(cell) is > 36_526 and < 54_789 and var days && days % 1 != 0;

    private static bool IsVerb(string cell) => Verbs.Find(cell) is not null;

    private static bool IsDuration(string cell) => Quantities.Duration(cell, unit: 1) is not null;

    private static bool Most(IReadOnlyList<string[]> rows, int column, Func<string, bool> fits)
    {
        var cells = rows.Select(row => row.ElementAtOrDefault(column) ?? "").Where(cell => !TraceText.IsAbsent(cell)).ToList();
        return cells.Count(fits) * 2 > cells.Count;
    }

    // Ten-digit ids look like times too, but do not come in order.
    private static bool HoldsTimes(IReadOnlyList<string[]> rows, int column)
    {
        var times = rows.Select(row => Quantities.Time(row.ElementAtOrDefault(column))).OfType<double>().ToList();
        var stepsBack = times.Zip(times.Skip(1)).Count(pair => pair.Second < pair.First);
        return Most(rows, column, Quantities.IsPlainlyATime) && stepsBack * 5 < times.Count;
    }

    private static string[] WithoutTrailingBlanks(string[] row) => row[..(Array.FindLastIndex(row, cell => cell.Length > 0) + 1)];

    private static bool LooksLikeTwitter(IReadOnlyList<string[]> rows)
    {
        var fitting = rows.Select(WithoutTrailingBlanks).Count(row =>
            row is [var time, _, .., var keySize, var size, _, var operation, var lifetime]
            && IsVerb(operation)
            && Quantities.Time(time) is not null
            && Array.TrueForAll([keySize, size, lifetime], cell => Quantities.Whole(cell) is not null));
        return fitting * 2 > rows.Count;
    }

    private void WarnIfUnused(TraceNotes notes, ColumnRole role, int? chosen)
    {
        if (chosen is null && !IsRefused(role) && _header is not null
            && ColumnNames.Find(_header, role.Names[0].Split(' ')) is [var unused])
        {
            notes.Warn($"{Label(unused)} is ignored, because it does not hold {role.Help}.");
        }
    }

    private bool CountsUp(int column)
    {
        var numbers = _rows.Select(row => Quantities.Whole(row.ElementAtOrDefault(column))).ToList();
        return numbers.Count >= RowsThatProveCounting && numbers.Zip(numbers.Skip(1)).All(pair => pair.Second - pair.First == 1);
    }

    private string Label(int column) =>
        _header is null || IsTwitter ? $"{_noun} {column + 1}" : $"{_noun} {RowReader.Quote(_header[column])}";

    private bool IsRefused(ColumnRole role) =>
        role != ColumnRole.Key && role != ColumnRole.Size
            && None.Equals(_options.Columns.GetValueOrDefault(role), StringComparison.OrdinalIgnoreCase);

    private int FindKey()
    {
        if (Asked(ColumnRole.Key) is { } asked)
        {
            return asked;
        }

        if (Width == 1)
        {
            return 0;
        }

        var isNamed = _header is not null && ColumnNames.FindKeys(_header).Length > 0;
        return !isNamed && _rows.Count > 0 && InferKey(_rows) is { } inferred ? inferred : Named(ColumnRole.Key);
    }

    private int? FindTime()
    {
        var named = _header is null ? [] : ColumnNames.Find(_header, ColumnRole.Time);
        int[] found = named.Length > 0
            ? named
            : [.. Enumerable.Range(0, Width).Where(column => column != Key && HoldsTimes(_rows, column))];
        return found is [var only] ? only : null;
    }

    private int? Optional(ColumnRole role, Func<string, bool> fits)
    {
        if (IsRefused(role) || _options.Columns.ContainsKey(role))
        {
            return Asked(role);
        }

        // Operations need no name, if there are no names.
        var candidates = _header is null ? Enumerable.Range(0, role == ColumnRole.Operation ? Width : 0) : ColumnNames.Find(_header, role);
        var couldComeLater = role != ColumnRole.Operation;
        return candidates.Where(column => column != Key && (Most(_rows, column, fits) || (couldComeLater && IsBlank(column))))
            .ToList() switch
        {
            [] => null,
            [var only] => only,
            _ => throw Error($"more than one {_noun} could hold the {role.Noun}. Pass {role.Option} with a name, a number or '{None}'."),
        };
    }

    private bool IsBlank(int column) => _rows.All(row => TraceText.IsAbsent(row.ElementAtOrDefault(column)));

    private int? Asked(ColumnRole role)
    {
        if (!_options.Columns.TryGetValue(role, out var asked) || IsRefused(role))
        {
            return null;
        }

        if (IsPosition(asked, out var position))
        {
            return position >= 1 && position <= Width
                ? position - 1
                : throw Error($"there is no {_noun} {position}: {_noun}s count from 1, and the table has {Width}.");
        }

        return (_header is null ? [] : ColumnNames.Find(_header, asked)) switch
        {
            [] => throw Error($"no {_noun} is named '{asked}'."),
            var found => Only(found, role),
        };
    }

    private int Named(ColumnRole role) => Only(_header is null ? [] : ColumnNames.Find(_header, role), role);

    private int Only(int[] found, ColumnRole role)
    {
        var orWholeLines = role == ColumnRole.Key ? ", or --format keys if each whole line is a key" : "";
        var advice = $"Pass {role.Option} with a name or a number{orWholeLines}.";
        return found switch
        {
            [var only] => only,
            [] => throw Error($"it is not clear which {_noun} holds the {role.Noun}. {advice}"),
            _ => throw Error($"more than one {_noun} could hold the {role.Noun}. {advice}"),
        };
    }

    private InvalidDataException Error(string problem) =>
        new($"{problem} The first row is {string.Join(", ", (_header ?? _rows[0]).Take(12).Select(cell => RowReader.Quote(cell)))}.");
}
