using Orleans.AdaptiveCache.Protocol;

namespace Orleans.AdaptiveCache.Connecting;

/// <summary>Why a cache cannot be used.</summary>
/// <param name="Message">Whole sentences for the user, without secrets.</param>
/// <param name="IsMistake">Whether something answered and the settings do not fit it, so that waiting is unlikely to help.</param>
internal sealed record ClusterFault(string Message, bool IsMistake = false)
{
    public static ClusterFault StillConnecting { get; } = new("The client is still making its first connection to the cluster.");

    public CacheResult ToResult() => CacheResult.Failure(ResultStatus.Unavailable, Message);
}
