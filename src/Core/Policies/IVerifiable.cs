namespace Orleans.AdaptiveCache.Policies;

/// <summary>A policy that can check its own structure. Every built-in one does, for the contract and soak tests.</summary>
internal interface IVerifiable
{
    /// <summary>Throws unless the structure is sound, holds exactly these residents and keeps its history in bounds.</summary>
    void Verify(IReadOnlyCollection<PolicyEntry> residents);
}
