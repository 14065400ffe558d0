namespace Orleans.AdaptiveCache.Cli.Traces;

/// <summary>Counts the lines of a log that are not entries. Logs do hold other messages, so these are a warning and no error.</summary>
internal sealed class SkippedLines(string fault)
{
    private long _count;
    private string? _first;

    public void Add(RowReader rows)
    {
        _count++;
        _first ??= $"line {rows.Line}: {RowReader.Quote(rows.Text)}";
    }

    public void Report(TraceNotes notes)
    {
        if (_count > 0)
        {
            notes.Warn($"{_count:N0} {(_count == 1 ? "line was" : "lines were")} skipped for {fault}, first {_first}.");
        }
    }
}
