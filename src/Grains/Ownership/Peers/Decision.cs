namespace Orleans.AdaptiveCache.Peers;

/// <summary>
/// All that a coordinator has decided. Every silo keeps the latest, so a new coordinator can carry on even without storage.
/// </summary>
/// <param name="Number">Its rank.</param>
/// <param name="Policy">The active policy.</param>
/// <param name="Resize">The last resize, if any.</param>
/// <param name="Selector">The selector's exported state: pin, observe-only, evidence and switches.</param>
[GenerateSerializer, Immutable, Alias("adaptive-cache.decision")]
internal sealed record Decision(
    [property: Id(0)] DecisionNumber Number,
    [property: Id(1)] string Policy,
    [property: Id(2)] Resize? Resize,
    [property: Id(3)] string Selector);

/// <summary>Ranks decisions. An operator's command outranks any number of switches made in ignorance of it.</summary>
/// <remarks>Both parts follow the clock, so that two coordinators at once never give different decisions the same number.</remarks>
[GenerateSerializer, Immutable, Alias("adaptive-cache.decision-number")]
internal readonly record struct DecisionNumber([property: Id(0)] long Command, [property: Id(1)] long Switch)
{
    /// <summary>The rank of the configured settings, before anything has been decided.</summary>
    public static DecisionNumber None => new(Command: 0, Switch: 0);

    public bool Outranks(DecisionNumber other) => (Command, Switch).CompareTo((other.Command, other.Switch)) > 0;

    public DecisionNumber NextCommand() => this with { Command = Math.Max(Command + 1, DateTime.UtcNow.Ticks) };

    public DecisionNumber NextSwitch() => this with { Switch = Math.Max(Switch + 1, DateTime.UtcNow.Ticks) };
}

/// <summary>An operator's capacity. It lapses when the configured one changes, as that is the later wish.</summary>
[GenerateSerializer, Immutable, Alias("adaptive-cache.resize")]
internal sealed record Resize([property: Id(0)] long Command, [property: Id(1)] long Capacity, [property: Id(2)] long Configured)
{
    public static long Apply(Resize? resize, long configured) => resize?.Configured == configured ? resize.Capacity : configured;
}
