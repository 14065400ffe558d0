namespace Orleans.AdaptiveCache.Stores;

/// <summary>A silo that wants to use a store.</summary>
/// <param name="Silo">Its address, which is never used again.</param>
/// <param name="Place">Its machine and endpoint, which stay the same across a restart.</param>
/// <param name="IsPeerAsync">Tells whether a silo's address belongs, or belonged, to the same cluster.</param>
internal sealed record Applicant(string Silo, string Place, Func<string, CancellationToken, Task<bool>> IsPeerAsync);
