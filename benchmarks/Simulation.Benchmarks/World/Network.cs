namespace Orleans.AdaptiveCache.Simulation.Benchmarks;

/// <summary>Carries calls between machines. It can cut links one way or both, and lose, delay, repeat and so reorder messages.</summary>
internal sealed class Network(Random random)
{
    private readonly Dictionary<(int From, int To), int> _cuts = [];
    private readonly List<Machine> _isolated = [];

    /// <summary>The chance of each mishap for each message.</summary>
    public double Mishaps { get; set; }

    /// <summary>Whether a cut link rejects a call, as a closed connection does, or swallows it.</summary>
    public bool CutsReject { get; set; }

    /// <returns>What mends it.</returns>
    public Action Cut(IEnumerable<Machine> senders, IEnumerable<Machine> receivers, bool bothWays = true)
    {
        var links = senders.SelectMany(from => receivers.Where(to => to != from).Select(to => (From: from.Number, To: to.Number))).ToList();
        links.AddRange(bothWays ? links.ConvertAll(link => (link.To, link.From)) : []);
        links.ForEach(link => _cuts[link] = _cuts.GetValueOrDefault(link) + 1);
        return () => links.ForEach(link => _cuts[link]--);
    }

    /// <summary>Cuts a machine off from all others, those that start later too.</summary>
    public Action Isolate(Machine machine)
    {
        _isolated.Add(machine);
        return () => _isolated.Remove(machine);
    }

    public bool IsCut(Machine from, Machine to) =>
        _cuts.GetValueOrDefault((from.Number, to.Number)) > 0 || _isolated.Contains(from) || _isolated.Contains(to);

    /// <summary>Whether a probe would be answered in time.</summary>
    public bool Probe(Machine from, Machine to) =>
        to is { IsDown: false, IsFrozen: false } && !IsCut(from, to) && !IsCut(to, from) && !Befalls();

    /// <summary>Makes a call, which may never be answered.</summary>
    /// <param name="from">The caller.</param>
    /// <param name="to">Where it runs.</param>
    /// <param name="work">What runs.</param>
    /// <param name="isStream">Whether it goes over a connection such as Redis', which neither repeats nor reorders.</param>
    public Task<T> CallAsync<T>(Machine from, Machine to, Func<Task<T>> work, bool isStream = false)
    {
        var caller = new TaskCompletionSource<T>();
        if (to.IsDown || (CutsReject && IsCut(from, to)))
        {
            from.Post(1, () => caller.TrySetException(new SiloUnavailableException("The connection is closed.")));
        }
        else
        {
            Send(from, to, isStream, () => Attempt(work).ContinueWith(
                answer => Send(to, from, isStream, () => caller.TrySetFromTask(answer)),
                CancellationToken.None,
                TaskContinuationOptions.ExecuteSynchronously,
                TaskScheduler.Default));
        }

        return caller.Task;
    }

    public void Send(Machine from, Machine to, bool isStream, Action arrive)
    {
        if (from.IsDown || IsCut(from, to))
        {
            return;
        }

        if (isStream)
        {
            to.Post(1, arrive);
            return;
        }

        var copies = Befalls() ? 0 : 1;
        copies += Befalls() ? 1 : 0;
        for (var copy = 0; copy < copies; copy++)
        {
            to.Post(Befalls() ? random.Next(4000) : random.Next(1, 4), arrive);
        }
    }

    private static Task<T> Attempt<T>(Func<Task<T>> work)
    {
        try
        {
            return work();
        }
        catch (CacheUnavailableException exception)
        {
            return Task.FromException<T>(exception);
        }
    }

    private bool Befalls() => Mishaps > 0 && random.NextDouble() < Mishaps;
}
