namespace Orleans.AdaptiveCache.Policies.Structures;

/// <summary>What is known about one table's keys regardless of policy, so that a switch does not lose it.</summary>
internal sealed class SharedHistory
{
    /// <summary>Counts every access. The table's owner increments it before it calls a policy; policies only read.</summary>
    public FrequencySketch Sketch { get; } = new();

    /// <summary>One more than the highest slot that the table can hand out without growing.</summary>
    public int SlotCount { get; set; }
}
