namespace Orleans.AdaptiveCache.Direct;

/// <summary>What a client opens a direct connection for.</summary>
internal enum DirectUse
{
    /// <summary>Batches, whose replies are awaited.</summary>
    Awaiting,

    /// <summary>Lone calls, whose replies are polled for.</summary>
    Polling,

    /// <summary>Pending results. They may take long, and must not leave batches without a connection.</summary>
    Collecting,
}
