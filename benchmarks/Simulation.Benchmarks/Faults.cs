namespace Orleans.AdaptiveCache.Simulation.Benchmarks;

/// <summary>The faults that a script can bring about. Those that last return what mends them.</summary>
internal sealed class Faults(SimulatedCluster cluster)
{
    public Action Split(IReadOnlyList<Machine> side, IReadOnlyList<Machine> others, bool bothWays = true) => Hold(
        $"no message goes from {Name(side)} to {Name(others)}{(bothWays ? ", or back" : "")}",
        cluster.Network.Cut(side, others, bothWays),
        cluster.ClusterTrouble);

    public Action LoseTable(IReadOnlyList<Machine> silos) =>
        Hold($"the table is lost to {Name(silos)}", cluster.Network.Cut(silos, [cluster.Table]), cluster.ClusterTrouble);

    public Action LoseStoreReplies(IReadOnlyList<Machine> silos) =>
        Hold($"the store's replies are lost to {Name(silos)}", cluster.Network.Cut(
            [cluster.Store], silos, bothWays: false), cluster.StoreTrouble);

    public Action FailTable() => Hold("the table is down", cluster.Network.Isolate(cluster.Table), cluster.ClusterTrouble);

    public Action FailStore() => Hold("the store is down", cluster.Network.Isolate(cluster.Store), cluster.StoreTrouble);

    public Action Freeze(IReadOnlyList<Machine> machines)
    {
        var frozen = machines.Where(machine => !machine.IsFrozen).ToList();
        frozen.ForEach(machine => machine.Freeze());
        return Hold(
            $"frozen: {Name(frozen)}", () =>
                frozen.ForEach(machine => machine.Thaw(cluster.Random)), cluster.ClusterTrouble, cluster.StoreTrouble);
    }

    public Action Garble(double mishaps)
    {
        cluster.Network.Mishaps = mishaps;
        return Hold($"{mishaps:P0} of messages each are lost, late or repeated", () => cluster.Network.Mishaps = 0, cluster.ClusterTrouble);
    }

    public void EmptyTable()
    {
        cluster.Log("the table is emptied");
        cluster.Table.Empty();
        cluster.ClusterTrouble.Mark(cluster.Loop.Now);
    }

    public void Kill(SimulatedSilo silo, bool isRestarted = false) => cluster.Crash(silo, "is killed", isRestarted);

    private static string Name(IEnumerable<Machine> machines) => string.Join(", ", machines);

    private Action Hold(string what, Action mend, params Trouble[] troubles)
    {
        cluster.Log($"FAULT {what}");
        Array.ForEach(troubles, trouble => trouble.Begin());
        return () =>
        {
            cluster.Log($"MENDED {what}");
            mend();
            Array.ForEach(troubles, trouble => trouble.End(cluster.Loop.Now));
        };
    }
}
