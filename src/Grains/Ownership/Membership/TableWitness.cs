using Orleans.AdaptiveCache.Hosting;

namespace Orleans.AdaptiveCache.Ownership;

/// <summary>What the membership table says about this silo.</summary>
internal enum TableVerdict
{
    Silent,
    Member,
    Dead,

    /// <summary>The table has lost data, and nobody has started another cluster on it.</summary>
    Emptied,

    /// <summary>The table belongs to a cluster that does not know this silo: its row was purged, or lost before others came.</summary>
    Forgotten,
}

/// <summary>Asks the membership table whether this silo is a member, and writes the cluster back into a table that has lost it.</summary>
internal sealed class TableWitness(IMembershipRows table, SiloContext context)
{
    // Silos that join while the table is written back use up version numbers too, and other silos may know a slightly later one.
    // Orleans takes a table whose version it has seen for the same table, so the version has to end up beyond all of them.
    private const int VersionMargin = 8;

    // Orleans' snapshot lacks what else a row holds, such as the gateway's port.
    private volatile MembershipTableData? _copy;
    private long _restoreTo;
    private bool _isRestoring;

    public bool IsCostly => table.Kind == MembershipTableKind.Costly;

    /// <summary>Never throws: Orleans reports trouble with the table itself.</summary>
    public async Task<TableVerdict> AskAsync()
    {
        // Taken first, so that a table which is behind it has gone back in time.
        var known = context.Topology.Snapshot;
        try
        {
            // The heartbeat tells those who declare this silo dead when its permit ends. A full Redis refuses it, and still reads.
            await table.WriteHeartbeatAsync(context.Clock.GetUtcNow().UtcDateTime).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            var data = await table.ReadOwnAsync();
            if (data.Version.Version != _copy?.Version.Version || Judge(data, known) != TableVerdict.Member)
            {
                data = await table.ReadAllAsync();
            }

            var verdict = Judge(data, known);
            if (data.Version.Version < known.Version.Value)
            {
                Volatile.Write(ref _restoreTo, known.Version.Value + VersionMargin);
            }
            else if (verdict == TableVerdict.Member)
            {
                _copy = data.Version.Version == _copy?.Version.Version ? _copy : data;
                context.Topology.CatchUp(data.Version.Version);
            }

            return verdict;
        }
        catch (Exception)
        {
            return TableVerdict.Silent;
        }
    }

    /// <summary>
    /// Writes the known rows back, and then raises the version past the known one, since Orleans ignores a table that is behind.
    /// Each write is conditional on the version. It stops when one fails, as then another silo is at the same work. Never throws.
    /// </summary>
    public async Task RestoreAsync()
    {
        if (Interlocked.Exchange(ref _isRestoring, true))
        {
            return;
        }

        try
        {
            var known = context.Topology.Snapshot;
            var data = await table.ReadAllAsync();
            while (Judge(data, known) == TableVerdict.Emptied)
            {
                var member = FindUnrestored(data, known) ?? known.Members[context.Self];
                var stored = data.TryGet(member.SiloAddress);
                if (!await table.TryWriteAsync(Rewrite(member, stored?.Item1), stored?.Item2, data.Version))
                {
                    return;
                }

                data = await table.ReadAllAsync();
            }
        }
        catch (Exception exception)
        {
            context.Instruments.Logger.TableNotRestored(exception);
        }
        finally
        {
            Volatile.Write(ref _isRestoring, false);
        }
    }

    /// <summary>Whether a silo that this cluster has never known has become active, and so may have started partitions.</summary>
    private static bool HasStrangers(MembershipTableData data, ClusterMembershipSnapshot known) => data.Members.Any(row =>
        row.Item1.Status is not (SiloStatus.Created or SiloStatus.Joining)
        && known.Members.GetValueOrDefault(row.Item1.SiloAddress)?.Status is null or SiloStatus.Created or SiloStatus.Joining);

    private static ClusterMember? FindUnrestored(MembershipTableData data, ClusterMembershipSnapshot known)
    {
        // A stranger has not been asking the silos without a row for their partitions, so those must stay out.
        var mayAdd = !HasStrangers(data, known);
        return known.Members.Values.OrderBy(member => member.SiloAddress).FirstOrDefault(member => data.TryGet(member.SiloAddress) switch
        {
            null => mayAdd && member.Status != SiloStatus.Dead,
            var row => member.Status == SiloStatus.Dead && row.Item1.Status != SiloStatus.Dead,
        });
    }

    private TableVerdict Judge(MembershipTableData data, ClusterMembershipSnapshot known)
    {
        var own = data.TryGet(context.Self)?.Item1;
        if (own?.Status == SiloStatus.Dead)
        {
            // Orleans ignores a table that is not ahead of what it knows, and so would not end the process.
            var isIgnored = data.Version.Version <= known.Version.Value && known.GetSiloStatus(context.Self) != SiloStatus.Dead;
            return isIgnored ? TableVerdict.Forgotten : TableVerdict.Dead;
        }

        var isBehind = data.Version.Version < known.Version.Value;
        if (own is null && (!isBehind || HasStrangers(data, known)))
        {
            return TableVerdict.Forgotten;
        }

        // Others wrote it back as they had last seen it. Orleans will not announce it again, so it would never get a partition.
        if (!isBehind && own?.Status == SiloStatus.Joining && table.Kind == MembershipTableKind.Volatile)
        {
            return TableVerdict.Forgotten;
        }

        return isBehind || data.Version.Version < Volatile.Read(ref _restoreTo) ? TableVerdict.Emptied : TableVerdict.Member;
    }

    private MembershipEntry Rewrite(ClusterMember member, MembershipEntry? stored)
    {
        var now = context.Clock.GetUtcNow().UtcDateTime;
        var last = stored ?? _copy?.TryGet(member.SiloAddress)?.Item1;
        return new MembershipEntry
        {
            SiloAddress = member.SiloAddress,
            SiloName = member.Name,
            Status = member.Status,
            HostName = last?.HostName ?? member.SiloAddress.Endpoint.Address.ToString(),
            ProxyPort = last?.ProxyPort ?? 0,
            RoleName = last?.RoleName,
            StartTime = last?.StartTime ?? now,
            IAmAliveTime = now,
        };
    }
}
