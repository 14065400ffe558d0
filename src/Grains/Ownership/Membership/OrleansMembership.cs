using Orleans.Metadata;

namespace Orleans.AdaptiveCache.Ownership;

/// <summary>Orleans' membership services and its provider of the table.</summary>
internal sealed class OrleansMembership(
    ILocalSiloDetails local,
    IClusterMembershipService membership,
    IClusterManifestProvider manifests,
    IMembershipTable table,
    IFatalErrorHandler fatalErrors) : IMembership, IMembershipRows
{
    private static readonly string[] CostlyProviders = ["ZooKeeper", "DynamoDB", "Firestore", "Cosmos", "Azure"];

    public SiloAddress Self => local.SiloAddress;

    public ClusterMembershipSnapshot Snapshot => membership.CurrentSnapshot;

    public ClusterManifest Manifests => manifests.Current;

    public GrainManifest OwnManifest => manifests.LocalGrainManifest;

    public MembershipTableKind Kind { get; } = KindOf(table.GetType().Name);

    /// <summary>The providers' classes are internal, and in packages that this one does not reference.</summary>
    public static MembershipTableKind KindOf(string providerClass)
    {
        if (providerClass.Contains("Redis", StringComparison.Ordinal))
        {
            return MembershipTableKind.Volatile;
        }

        var isCostly = Array.Exists(CostlyProviders, name => providerClass.Contains(name, StringComparison.OrdinalIgnoreCase));
        return isCostly ? MembershipTableKind.Costly : MembershipTableKind.Ordinary;
    }

    public Task FetchAsync() => membership.Refresh().AsTask();

    public void Halt(string reason) => fatalErrors.OnFatalException(this, reason);

    public Task<MembershipTableData> ReadOwnAsync() => ReadAsync(limit => table.ReadRowAsync(Self, limit));

    public Task<MembershipTableData> ReadAllAsync() => ReadAsync(table.ReadAllAsync);

    public async Task WriteHeartbeatAsync(DateTime now)
    {
        using var limit = new CancellationTokenSource(OwnershipTiming.Permit);
        await table.UpdateIAmAliveAsync(new MembershipEntry { SiloAddress = Self, IAmAliveTime = now }, limit.Token);
    }

    public async Task<bool> TryWriteAsync(MembershipEntry row, string? etag, TableVersion read)
    {
        using var limit = new CancellationTokenSource(OwnershipTiming.Permit);
        return etag is null
            ? await table.InsertRowAsync(row, read.Next(), limit.Token)
            : await table.UpdateRowAsync(row, etag, read.Next(), limit.Token);
    }

    private async Task<MembershipTableData> ReadAsync(Func<CancellationToken, Task<MembershipTableData>> read)
    {
        using var limit = new CancellationTokenSource(OwnershipTiming.Permit);
        try
        {
            return await read(limit.Token);
        }
        catch (Exception exception) when (exception.Message.Contains("table version is missing", StringComparison.Ordinal))
        {
            // That is how the Redis provider reports an empty server. Initializing it again changes no table that exists.
            await table.InitializeMembershipTableAsync(tryInitTableVersion: true, limit.Token);
            return await read(limit.Token);
        }
    }
}
