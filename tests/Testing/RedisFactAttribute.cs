using Xunit;

namespace Orleans.AdaptiveCache.Testing;

/// <summary>A test that needs a real Redis, skipped visibly where there is none.</summary>
public sealed class RedisFactAttribute : FactAttribute
{
    public RedisFactAttribute() => Skip = RedisServer.Executable is null ? "redis-server is not on PATH." : null;
}
