using Orleans.AdaptiveCache.Diagnostics;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>Calls the user's removal callback, whose failures must not reach a caller that had nothing to do with them.</summary>
internal sealed class RemovalListener<TKey, TValue>(Action<TKey, TValue, RemovalCause> callback, CacheLog log)
{
    public void Report(TKey key, TValue value, RemovalCause cause)
    {
        try
        {
            callback(key, value, cause);
        }
        catch (Exception exception)
        {
            log.RemovalCallbackFailed(exception);
        }
    }
}
