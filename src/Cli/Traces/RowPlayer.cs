namespace Orleans.AdaptiveCache.Cli.Traces;

/// <summary>Gives the text of a row's cell.</summary>
internal delegate ReadOnlySpan<char> CellReader(int column);

/// <summary>Plays the rows of a table, or JSON lines, by their chosen columns.</summary>
internal sealed class RowPlayer(RowReader rows, CellReader cell, ColumnChoice columns, KeyLives lives, bool withSizes, bool hasDecimalComma)
{
    private const int MostRepeats = 1_000_000;
    private const double Millisecond = 1e-3;
    private const double HighestCost = 365 * 86_400;

    private readonly TimeColumn _times = new(columns.UnitOf(columns.Time));
    private readonly double _lifetimeUnit = columns.UnitOf(columns.Lifetime) ?? 1;
    private readonly double _costUnit = columns.UnitOf(columns.Cost) ?? Millisecond;

    public void Play()
    {
        var verb = ReadVerb();
        if (verb == Verb.Ignored)
        {
            return;
        }

        // A web server that logs in columns may still keep the request line in one.
        var key = cell(columns.Key);
        if (columns.HasRequestLines && !AccessLogFormat.TryGetTarget(key, out key))
        {
            return;
        }

        var cost = ReadDuration(columns.Cost, ColumnRole.Cost, _costUnit) ?? 0;
        var request = rows.ToRequest(key, ReadSize()) with { Cost = (float)(Math.Min(cost, HighestCost) / Millisecond) };
        double? lifetime = null;
        if (columns.Time is { } time)
        {
            AdvanceTo(cell(time));
            lifetime = ReadDuration(columns.Lifetime, ColumnRole.Lifetime, _lifetimeUnit);
        }

        for (var left = ReadCount(); left > 0; left--)
        {
            lives.Play(verb, request, lifetime);
        }
    }

    private void AdvanceTo(ReadOnlySpan<char> time)
    {
        if (!TraceText.IsAbsent(time))
        {
            lives.AdvanceTo(_times.Read(time) ?? throw rows.Error(
                $"the time {RowReader.Quote(time)} is neither a number nor a date. Pass {ColumnRole.Lifetime.Option} none to do without."));
        }
    }

    private Verb ReadVerb() => columns.Operation is { } column
        ? Verbs.Find(cell(column)) ?? throw Unreadable(column, ColumnRole.Operation, "one such as get, set or delete")
        : Verb.Read;

    // Beside operations, a delete or a read that missed has no size, and 0 asks for the key's last.
    private int ReadSize()
    {
        if (!withSizes || columns.Size is not { } column)
        {
            return 1;
        }

        var text = cell(column);
        var isUnknown = text is "-" || (columns.Operation is not null && (text is "0" || TraceText.IsAbsent(text)));
        return isUnknown ? 0 : rows.ParseSize(text, hasDecimalComma);
    }

    /// <returns>Null where there is none, which is also written as 0 or -1.</returns>
    private double? ReadDuration(int? column, ColumnRole role, double unit)
    {
        if (column is not { } index || TraceText.IsAbsent(cell(index)))
        {
            return null;
        }

        var seconds = Quantities.Duration(cell(index), unit, hasDecimalComma)
            ?? throw Unreadable(index, role, "a duration such as 30 or 250ms");
        return seconds > 0 ? seconds : null;
    }

    private long ReadCount()
    {
        if (columns.Count is not { } column || TraceText.IsAbsent(cell(column)))
        {
            return 1;
        }

        return Quantities.Whole(cell(column), hasDecimalComma) is >= 0 and <= MostRepeats and var count
            ? count
            : throw Unreadable(column, ColumnRole.Count, $"a whole number up to {MostRepeats:N0}");
    }

    private InvalidDataException Unreadable(int column, ColumnRole role, string expected) =>
        rows.Error($"the {role.Noun} {RowReader.Quote(cell(column))} is not {expected}. Pass {role.Option} none to do without.");
}
