namespace Orleans.AdaptiveCache.Cli.Traces;

/// <summary>What a table's column, or a JSON field, can hold, and the names that it goes by.</summary>
/// <param name="Name">The word in its option.</param>
/// <param name="Noun">What messages call it.</param>
/// <param name="Help">What the option's help says of its values.</param>
/// <param name="Names">Its names without case and punctuation, in ranks: one of a later rank counts only without one of an earlier.</param>
internal sealed record ColumnRole(string Name, string Noun, string Help, params string[] Names)
{
    public static readonly ColumnRole Key = new(
        "key",
        "key",
        "keys",
        "key keys cachekey anonymizedkey",
        "id objid objectid object lbn lba block url uri path requesturi requesturl requestpath csuristem",
        "request target");

    public static readonly ColumnRole Size = new(
        "size",
        "size",
        "sizes in bytes",
        "size bytes sizebytes objsize objectsize valuesize contentlength weight",
        "bodybytessent responsesize responsebytes",
        "bytessent scbytes length");

    public static readonly ColumnRole Operation = new(
        "op", "operation", "operations, such as get, set and delete", "op operation optype command cmd",
        "method requestmethod httpmethod verb", "action type");

    public static readonly ColumnRole Time = new(
        "time", "time", "times, as seconds or dates", "time timestamp ts optime", "datetime timeiso8601 timelocal eventtime t", "date");

    public static readonly ColumnRole Lifetime =
        new("ttl", "lifetime", "lifetimes, by default in seconds", "ttl lifetime timetolive expiresin maxage");

    public static readonly ColumnRole Cost = new(
        "cost", "cost", "what a miss costs, by default in milliseconds", "cost misscost loadtime", "latency duration");

    public static readonly ColumnRole Count = new("count", "repeat count", "how often each row is played", "opcount");

    public static IReadOnlyList<ColumnRole> All { get; } = [Key, Size, Operation, Time, Lifetime, Cost, Count];

    public string Option => $"--{Name}-column";

    /// <summary>Gets whether a name may end in a unit of time, as in <c>ttl_ms</c>.</summary>
    public bool TakesUnit => this == Time || this == Lifetime || this == Cost;
}
