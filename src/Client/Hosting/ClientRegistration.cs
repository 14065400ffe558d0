namespace Orleans.AdaptiveCache.Hosting;

/// <summary>One call that registered a client or an adapter.</summary>
/// <param name="Name">The name of the client's settings, and its service key.</param>
/// <param name="Connection">A connection string or the name of one; null if the call gave none.</param>
/// <param name="IsForClient">Whether the call was for the client itself, whose connection then outranks its adapters'.</param>
internal sealed record ClientRegistration(string Name, string? Connection, bool IsForClient = false)
{
    /// <summary>Leaves out the connection, which may hold a password. The container quotes service keys in its errors.</summary>
    public override string ToString() => Name;
}
