namespace Orleans.AdaptiveCache.Cli.Traces;

/// <summary>What reading a trace has to tell the user: what was taken as the key, what is doubtful, and what else was played.</summary>
internal sealed class TraceNotes
{
    private readonly List<string> _keys = [];
    private readonly List<string> _warnings = [];

    /// <summary>Gets what was taken as the key, and as anything else, in each kind of file that was read.</summary>
    public string Key => string.Join("; ", _keys.Distinct());

    public IReadOnlyList<string> Warnings => _warnings;

    /// <summary>Gets or sets the name of the file that is being read.</summary>
    public string File { get; set; } = "";

    /// <summary>Gets the option that settles the key of the file that is being read, or null if its format leaves no doubt.</summary>
    public string? Remedy { get; private set; }

    public long Sets { get; private set; }

    public long Deletes { get; private set; }

    public long Expiries { get; private set; }

    public bool HasCosts { get; set; }

    /// <summary>Gets the operations besides reads, as a phrase that follows their number.</summary>
    public string OtherOperations =>
        Sets + Deletes + Expiries == 0 ? "" : $", besides {Sets:N0} sets, {Deletes:N0} deletes and {Expiries:N0} expiries";

    public void TookAsKey(string description, string? remedy = null)
    {
        _keys.Add(description);
        Remedy = remedy;
    }

    public void Warn(string warning) => _warnings.Add($"{File}: {warning}");

    /// <summary>Warns of a doubt about the key, once for each file.</summary>
    public void Doubt(string sign)
    {
        if (Remedy is not null)
        {
            Warn($"{sign}, so the key may be wrong. It was taken to be {_keys[^1]}. {Remedy}");
            Remedy = null;
        }
    }

    public void Count(TraceOperation operation)
    {
        Sets += operation == TraceOperation.Set ? 1 : 0;
        Deletes += operation == TraceOperation.Delete ? 1 : 0;
        Expiries += operation == TraceOperation.Expire ? 1 : 0;
    }
}
