namespace Orleans.AdaptiveCache.Cli.Traces;

/// <summary>A sequence of requests that is streamed, and so read only once.</summary>
internal abstract class Trace(string name)
{
    public string Name => name;

    /// <summary>Gets the share that has been read, or null where the length is unknown.</summary>
    public double? Progress { get; protected set; }

    /// <summary>Opens a file, or standard input for <c>-</c>.</summary>
    public static Trace FromFile(string path, TraceOptions? options = null, TraceContext? context = null) =>
        new FileTrace(path, options ?? new TraceOptions(), context ?? new TraceContext());

    /// <summary>Takes the first <paramref name="count"/> of <paramref name="requests"/>.</summary>
    public static Trace From(string name, IEnumerable<TraceRequest> requests, long count) => new CountedTrace(name, requests, count);

    /// <summary>Joins traces end to end. Equal keys in different parts are the same key.</summary>
    public static Trace Join(IReadOnlyList<Trace> parts) => parts is [var only] ? only : new JoinedTrace(parts);

    /// <exception cref="ToolException">The trace cannot be read, is damaged or is empty.</exception>
    public abstract IEnumerable<TraceRequest> Read();

    /// <summary>Returns the trace with reads that store nothing when they miss.</summary>
    public Trace WithoutFilling() => new UnfilledTrace(this);

    private sealed class UnfilledTrace(Trace source) : Trace(source.Name)
    {
        public override IEnumerable<TraceRequest> Read()
        {
            foreach (var request in source.Read())
            {
                Progress = source.Progress;
                yield return request.IsRead ? request with { Operation = TraceOperation.Lookup } : request;
            }
        }
    }

    private sealed class CountedTrace(string name, IEnumerable<TraceRequest> requests, long count) : Trace(name)
    {
        public override IEnumerable<TraceRequest> Read()
        {
            using var source = requests.GetEnumerator();
            for (var read = 1L; read <= count && source.MoveNext(); read++)
            {
                Progress = (double)read / count;
                yield return source.Current;
            }
        }
    }

    private sealed class JoinedTrace(IReadOnlyList<Trace> parts) : Trace(string.Join(" + ", parts.Select(part => part.Name)))
    {
        public override IEnumerable<TraceRequest> Read()
        {
            for (var index = 0; index < parts.Count; index++)
            {
                foreach (var request in parts[index].Read())
                {
                    Progress = (index + parts[index].Progress) / parts.Count;
                    yield return request;
                }
            }
        }
    }
}
