using System.Net;

namespace Orleans.AdaptiveCache.Direct;

/// <summary>A silo's invitation to open a direct connection, for batches or for copies.</summary>
/// <param name="Endpoint">Where. For a client it is the silo's gateway, whose port the connection shares with Orleans' own.</param>
/// <param name="Ticket">The first bytes to send. They prove that the sender may call this very silo through Orleans.</param>
/// <param name="TakesCollects">Whether pending results can be collected over it, which they cannot from a 1.0 silo.</param>
[GenerateSerializer, Immutable, Alias("adaptive-cache.direct-offer")]
internal sealed record DirectOffer(
    [property: Id(0)] IPEndPoint Endpoint, [property: Id(1)] byte[] Ticket, [property: Id(2)] bool TakesCollects = false);
