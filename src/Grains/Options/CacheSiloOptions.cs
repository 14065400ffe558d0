namespace Orleans.AdaptiveCache;

/// <summary>The settings that all of a silo's caches share.</summary>
public sealed class CacheSiloOptions
{
    internal const long MinMemoryLimit = 1 << 20;
    internal const int MaxOutageDays = 7;
    internal const int MaxMachineNameLength = 253;

    /// <summary>
    /// Gets or sets the most bytes that this silo's entries may take, whatever the capacities; at least 1 MiB. The default is
    /// half of what the garbage collector may use beyond 64 MiB, which leaves the application its room. The ready-made server
    /// instead fills its container.
    /// </summary>
    public long? MemoryLimit { get; set; }

    /// <summary>The size of a container that the silo has to itself, and fills unless it has a <see cref="MemoryLimit"/>.</summary>
    internal long? ContainerBytes { get; set; }

    /// <summary>
    /// Gets or sets whether clients may send batches over connections of their own to this silo's gateway; true by default.
    /// These pass through the gateway's TLS and other middleware. Grain call filters see each being opened, but not its batches.
    /// Silos that keep backups open such connections to each other too, on their <see cref="BackupPort"/>.
    /// </summary>
    public bool DirectConnections { get; set; } = true;

    /// <summary>
    /// Gets or sets the port on which other silos feed the backups that this one keeps, at the address of its silo port and with the
    /// same TLS. The default, 0, takes any free port. Set it where a firewall stands between silos: if they cannot reach it, they use
    /// Orleans messages, which is slower. A silo that keeps no backups does not listen on it.
    /// </summary>
    public int BackupPort { get; set; }

    /// <summary>
    /// Gets or sets for how long silos that all reach each other go on serving without the membership table, up to 7 days. The
    /// default is 15 minutes. If somebody starts a new cluster on the table meanwhile, this bounds how long both serve.
    /// </summary>
    public TimeSpan MembershipOutageLimit { get; set; } = TimeSpan.FromMinutes(15);

    /// <summary>
    /// Gets or sets the name of the machine that this silo runs on, of up to 253 characters. A partition's backup goes to a silo on another
    /// machine if there is one. By default the silo's IP address stands for its machine, which is wrong where containers share a host.
    /// </summary>
    public string? MachineName { get; set; }
}
