using System.Globalization;

namespace Orleans.AdaptiveCache.Simulation.Benchmarks;

/// <summary>
/// The membership table, as Orleans keeps it in Redis: rows, and a version that every change but a heartbeat raises by one.
/// </summary>
internal sealed class MembershipTable(EventLoop loop, int number) : Machine(loop, number, "table")
{
    // The server's settings.
    private const int VotesForDeath = 2;
    private static readonly TimeSpan StaleAfter = TimeSpan.FromSeconds(15);

    private readonly SortedDictionary<SiloAddress, MembershipEntry> _rows = [];

    public int Version { get; private set; }

    public List<long> EmptiedAt { get; } = [];

    public IEnumerable<MembershipEntry> Rows => _rows.Values;

    private string Etag => Version.ToString(CultureInfo.InvariantCulture);

    public bool HasLiving(SiloAddress silo) => _rows.GetValueOrDefault(silo) is { Status: not SiloStatus.Dead };

    public bool IsStale(MembershipEntry row) => GetUtcNow().UtcDateTime - row.IAmAliveTime > StaleAfter;

    public MembershipTableData Read(SiloAddress? only = null)
    {
        var rows = only is null ? Rows : [.. _rows.TryGetValue(only, out var own) ? [own] : Array.Empty<MembershipEntry>()];
        return new([.. rows.Select(row => Tuple.Create(Copy(row), Etag))], new TableVersion(Version, Etag));
    }

    public bool TryWrite(MembershipEntry row, bool isNew, TableVersion read)
    {
        if (read.Version != Version || _rows.ContainsKey(row.SiloAddress) == isNew)
        {
            return false;
        }

        _rows[row.SiloAddress] = Copy(row);
        Version++;
        return true;
    }

    public bool Beat(SiloAddress silo, DateTime time)
    {
        _rows.GetValueOrDefault(silo)?.IAmAliveTime = time;
        return _rows.ContainsKey(silo);
    }

    /// <returns>False if the silo has been declared dead.</returns>
    public bool Announce(SiloAddress silo, SiloStatus status)
    {
        var now = GetUtcNow().UtcDateTime;
        if (!_rows.TryGetValue(silo, out var row))
        {
            row = new MembershipEntry { SiloAddress = silo, SiloName = "silo", HostName = "host", StartTime = now };
            if (status != SiloStatus.Joining)
            {
                return false;
            }

            _rows[silo] = row;
            foreach (var earlier in Rows.Where(other => silo.IsSuccessorOf(other.SiloAddress) && other.Status != SiloStatus.Dead))
            {
                Declare(earlier, silo);
            }
        }

        if (row.Status == SiloStatus.Dead)
        {
            return false;
        }

        row.Status = status;
        row.IAmAliveTime = now;
        row.SuspectTimes = status == SiloStatus.Dead ? [Tuple.Create(silo, now)] : row.SuspectTimes;
        Version++;
        return true;
    }

    /// <summary>Silos with stale heartbeats do not count toward the votes that are needed, so one silo can vote out a majority.</summary>
    public void Suspect(SiloAddress voter, SiloAddress suspect)
    {
        if (!HasLiving(voter) || !HasLiving(suspect))
        {
            return;
        }

        var row = _rows[suspect];
        var needed = Math.Min(VotesForDeath, (Rows.Count(other => other.Status == SiloStatus.Active && !IsStale(other)) + 1) / 2);
        var others = row.SuspectTimes?.FindAll(vote => !vote.Item1.Equals(voter)) ?? [];
        if (others.Count + 1 >= needed)
        {
            Declare(row, voter);
        }
        else if (others.Count == (row.SuspectTimes?.Count ?? 0))
        {
            row.SuspectTimes = [.. others, Tuple.Create(voter, GetUtcNow().UtcDateTime)];
            Version++;
        }
    }

    public void Empty()
    {
        _rows.Clear();
        Version = 0;
        EmptiedAt.Add(Milliseconds);
    }

    private static MembershipEntry Copy(MembershipEntry row) => new()
    {
        SiloAddress = row.SiloAddress,
        SiloName = row.SiloName,
        HostName = row.HostName,
        Status = row.Status,
        StartTime = row.StartTime,
        IAmAliveTime = row.IAmAliveTime,
        SuspectTimes = row.SuspectTimes,
    };

    private void Declare(MembershipEntry row, SiloAddress voter)
    {
        row.Status = SiloStatus.Dead;
        row.SuspectTimes = [Tuple.Create(voter, GetUtcNow().UtcDateTime)];
        Version++;
    }
}
