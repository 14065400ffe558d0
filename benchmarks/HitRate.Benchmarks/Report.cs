namespace Orleans.AdaptiveCache.HitRate.Benchmarks;

/// <summary>Prints Markdown tables, and collects the figures of the last line and whether each is within its bounds.</summary>
internal sealed class Report
{
    public Dictionary<string, double> Figures { get; } = [];

    public bool HasFailed { get; private set; }

    public static void Table(string title, params string[] columns)
    {
        Console.WriteLine($"\n## {title}\n");
        Row([.. columns]);
        Row([.. columns.Select(_ => "---")]);
    }

    public static void Row(params object[] cells) =>
        Console.WriteLine($"| {string.Join(" | ", cells.Select(cell => cell is double number ? $"{number:F2}" : $"{cell}"))} |");

    public void Figure(string name, double value, double atLeast = double.MinValue, double atMost = double.MaxValue)
    {
        Figures[name] = Math.Round(value, 3);
        if (!(value >= atLeast && value <= atMost))
        {
            HasFailed = true;
            Console.WriteLine($"FAILED: {name} is {value:F3}, {(value < atLeast ? $"under {atLeast}" : $"over {atMost}")}.");
        }
    }
}
